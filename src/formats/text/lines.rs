//! Text in any encoding and with any line ending, as blocks of whole lines.

use std::borrow::Cow;
use std::io::{self, Read};

use crate::error::{Result, refuse};
use crate::formats::reading::loaded::unreadable;

pub const LONGEST_LINE: usize = 1 << 20;
const BLOCK: usize = 1 << 22;

/// Turns UTF-16 into UTF-8, and drops a byte-order mark. Other bytes pass as they are.
pub fn unicode<'a>(input: impl Read + Send + 'a) -> io::Result<Box<dyn Read + Send + 'a>> {
    let (start, mut input) = crate::formats::peek(input)?;
    if start.starts_with(&[0xff, 0xfe, 0, 0]) || start.starts_with(&[0, 0, 0xfe, 0xff]) {
        return Err(io::Error::other("it is UTF-32, so save it as UTF-8"));
    }
    // Digits and Latin letters have one zero byte each in UTF-16.
    let zeros = |first: usize| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match encoding_rs::Encoding::for_bom(&start) {
        Some((encoding, mark)) => input.read_exact(&mut [0; 3][..mark]).map(|()| encoding)?,
        None if zeros(0) == 0 && zeros(1) > start.len() / 4 => encoding_rs::UTF_16LE,
        None if zeros(1) == 0 && zeros(0) > start.len() / 4 => encoding_rs::UTF_16BE,
        None => encoding_rs::UTF_8,
    };
    Ok(if encoding == encoding_rs::UTF_8 {
        Box::new(input)
    } else {
        Box::new(
            encoding_rs_io::DecodeReaderBytesBuilder::new()
                .encoding(Some(encoding))
                .build(input),
        )
    })
}

/// UTF-8, or else Windows-1252. No guess can change a number, since digits are the same in both.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Cow::Borrowed,
    )
}

/// Without the spaces, stray byte-order marks and end-of-file marks around it.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'))
}

pub struct Text<'a> {
    input: Box<dyn Read + Send + 'a>,
    buffer: Vec<u8>,
    /// `buffer[start..whole]` is unread lines, each ending in `\n`.
    start: usize,
    whole: usize,
    ended: bool,
    /// The number of the next line, from 1.
    pub line: usize,
}

impl<'a> Text<'a> {
    pub fn new(input: impl Read + Send + 'a) -> Result<Self> {
        Ok(Self {
            input: unicode(input).map_err(unreadable)?,
            buffer: Vec::new(),
            start: 0,
            whole: 0,
            ended: false,
            line: 1,
        })
    }

    /// Some unread whole lines; none only at the end.
    pub fn block(&mut self) -> Result<&[u8]> {
        if self.start == self.whole && !self.ended {
            self.refill()?;
        }
        Ok(&self.buffer[self.start..self.whole])
    }

    pub fn consume(&mut self, bytes: usize, lines: usize) {
        self.start += bytes;
        self.line += lines;
    }

    fn refill(&mut self) -> Result<()> {
        self.buffer.drain(..self.start);
        self.buffer.reserve(BLOCK + 1);
        self.ended = self
            .input
            .by_ref()
            .take(BLOCK as u64)
            .read_to_end(&mut self.buffer)
            .map_err(unreadable)?
            < BLOCK;
        if self.ended && self.buffer.last().is_some_and(|&last| last != b'\n') {
            self.buffer.push(b'\n');
        }
        // A `\r` alone ends a line too. One at the very end waits for the next block.
        let mut from = 0;
        while let Some(at) = memchr::memchr(b'\r', &self.buffer[from..]).map(|at| from + at) {
            if self.buffer.get(at + 1).is_some_and(|&next| next != b'\n') {
                self.buffer[at] = b'\n';
            }
            from = at + 1;
        }
        self.start = 0;
        self.whole = memchr::memrchr(b'\n', &self.buffer).map_or(0, |at| at + 1);
        // Each hop goes to the last line end within reach, so this takes a few steps for a block.
        let mut start = 0;
        while self.buffer.len() - start > LONGEST_LINE + 1 {
            let Some(end) = memchr::memrchr(b'\n', &self.buffer[start..start + LONGEST_LINE + 2]) else {
                let line = self.line + memchr::memchr_iter(b'\n', &self.buffer[..start]).count();
                refuse!("line {line} is longer than the limit of {LONGEST_LINE} bytes; give one particle a line");
            };
            start += end + 1;
        }
        Ok(())
    }

    /// The next lines, without taking them.
    pub fn head(&mut self, most: usize) -> Result<Vec<String>> {
        let lines = self.block()?.split_inclusive(|&byte| byte == b'\n').take(most);
        Ok(lines
            .map(|line| decode(line).trim_end_matches(['\n', '\r']).to_owned())
            .collect())
    }

    /// The same, for a few lines that must not be cut short by the end of a block.
    pub fn head_across_blocks(&mut self, most: usize) -> Result<Vec<String>> {
        if self.head(most)?.len() < most && !self.ended {
            self.refill()?;
        }
        self.head(most)
    }

    pub fn next_line(&mut self) -> Result<Option<String>> {
        let block = self.block()?;
        let Some(end) = memchr::memchr(b'\n', block) else {
            return Ok(None);
        };
        let line = trim(&decode(&block[..end])).to_owned();
        self.consume(end + 1, 1);
        Ok(Some(line))
    }

    /// The next line that is not empty.
    pub fn next_content(&mut self) -> Result<Option<String>> {
        loop {
            match self.next_line()? {
                Some(line) if line.is_empty() => {}
                other => return Ok(other),
            }
        }
    }
}
