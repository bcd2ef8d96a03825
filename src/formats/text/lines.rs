//! Reads a stream of text as single lines or as blocks of whole lines. The text may be UTF-8, UTF-16 or Windows-1252,
//! with any line ending.

use std::borrow::Cow;
use std::io::{self, Read};

use crate::error::{Result, refuse};
use crate::formats::reading::loaded::unreadable;

pub const LONGEST_LINE: usize = 1 << 20;
/// The number of bytes that are read from the input at a time.
const BLOCK: usize = 1 << 22;

/// Returns a reader that drops any byte-order mark and converts UTF-16 to UTF-8. Other bytes pass unchanged.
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

/// Decodes bytes as UTF-8, or else as Windows-1252. A wrong guess cannot change a number, since digits are ASCII in
/// both.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Cow::Borrowed,
    )
}

/// Removes white space, stray byte-order marks and DOS end-of-file marks from both ends of `text`.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'))
}

/// A buffered reader of lines that keeps count of the line number.
pub struct Text<'a> {
    input: Box<dyn Read + Send + 'a>,
    buffer: Vec<u8>,
    /// The start of the unread lines in `buffer`.
    start: usize,
    /// The end of the last complete line in `buffer`, just after its `\n`.
    lines_end: usize,
    /// True once all of the input has been read into `buffer`.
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
            lines_end: 0,
            ended: false,
            line: 1,
        })
    }

    /// Returns some whole unread lines, without consuming them. The result is empty only at the end of the input.
    pub fn block(&mut self) -> Result<&[u8]> {
        if self.start == self.lines_end && !self.ended {
            self.refill()?;
        }
        Ok(&self.buffer[self.start..self.lines_end])
    }

    /// Marks the first `bytes` bytes of the block as read. They must hold `lines` lines.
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
        // A lone `\r` ends a line too. A `\r` at the very end is left until the next block shows what follows it.
        let mut from = 0;
        while let Some(at) = memchr::memchr(b'\r', &self.buffer[from..]).map(|at| from + at) {
            if self.buffer.get(at + 1).is_some_and(|&next| next != b'\n') {
                self.buffer[at] = b'\n';
            }
            from = at + 1;
        }
        self.start = 0;
        self.lines_end = memchr::memrchr(b'\n', &self.buffer).map_or(0, |at| at + 1);
        // Check the lengths of the lines. Jumping to the last line end within the limit takes only a few steps a block.
        let mut start = 0;
        while self.buffer.len() - start > LONGEST_LINE + 1 {
            let Some(end) = memchr::memrchr(b'\n', &self.buffer[start..start + LONGEST_LINE + 2]) else {
                let line = self.line + memchr::memchr_iter(b'\n', &self.buffer[..start]).count();
                refuse!(
                    "line {line} is longer than the limit of {LONGEST_LINE} bytes; put each particle on its own line"
                );
            };
            start += end + 1;
        }
        Ok(())
    }

    /// Returns up to `most` lines of the current block, without consuming them.
    pub fn head(&mut self, most: usize) -> Result<Vec<String>> {
        let lines = self.block()?.split_inclusive(|&byte| byte == b'\n').take(most);
        Ok(lines
            .map(|line| decode(line).trim_end_matches(['\n', '\r']).to_owned())
            .collect())
    }

    /// Returns up to `most` lines as `head` does, but reads more input if the current block has too few.
    pub fn head_across_blocks(&mut self, most: usize) -> Result<Vec<String>> {
        if self.head(most)?.len() < most && !self.ended {
            self.refill()?;
        }
        self.head(most)
    }

    /// Consumes the next line, and returns it trimmed.
    pub fn next_line(&mut self) -> Result<Option<String>> {
        let block = self.block()?;
        let Some(end) = memchr::memchr(b'\n', block) else {
            return Ok(None);
        };
        let line = trim(&decode(&block[..end])).to_owned();
        self.consume(end + 1, 1);
        Ok(Some(line))
    }

    /// Consumes lines up to the next one that is not empty, and returns that one.
    pub fn next_content(&mut self) -> Result<Option<String>> {
        loop {
            match self.next_line()? {
                Some(line) if line.is_empty() => {}
                other => return Ok(other),
            }
        }
    }
}
