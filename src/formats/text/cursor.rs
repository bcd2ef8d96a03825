//! A cursor over a file in memory that mixes lines of text with arrays of numbers, which may be text or binary. The VTK
//! and PLY readers use it.

use super::lines::decode;
use super::numbers::{Notation, parse};
use crate::error::{Error, Result, refuse};
use crate::formats::scalar::Scalar;
use crate::wording::excerpt;

pub struct Cursor<'a> {
    bytes: &'a [u8],
    /// The offset of the next unread byte.
    at: usize,
    /// The offset of the line or number that was read last.
    last: usize,
    /// True if numbers are read as binary, and false if they are read as text.
    pub is_binary: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            at: 0,
            last: 0,
            is_binary: false,
        }
    }

    /// Returns the position of the item that was read last, as "line 3" or "byte 120", for a message.
    pub fn place(&self) -> String {
        if self.is_binary {
            return format!("byte {}", self.last);
        }
        let before = &self.bytes[..self.last];
        let [feeds, returns] = [b'\n', b'\r'].map(|end| memchr::memchr_iter(end, before).count());
        format!("line {}", feeds.max(returns) + 1)
    }

    pub fn line(&mut self) -> Option<String> {
        let rest = Some(&self.bytes[self.at..]).filter(|rest| !rest.is_empty())?;
        let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        let ending = if rest[length..].starts_with(b"\r\n") { 2 } else { 1 };
        self.last = self.at;
        self.at += rest.len().min(length + ending);
        Some(super::lines::trim(&decode(&rest[..length])).to_owned())
    }

    /// Reads the next line that is not empty, and returns its words.
    pub fn words(&mut self) -> Option<Vec<String>> {
        let line = std::iter::from_fn(|| self.line()).find(|line| !line.is_empty())?;
        Some(line.split_whitespace().map(String::from).collect())
    }

    /// Returns true if the next word starts with `keyword`, ignoring case.
    pub fn is_before(&self, keyword: &str) -> bool {
        let start = self.bytes[self.at..].trim_ascii_start().get(..keyword.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(keyword.as_bytes()))
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let taken = self.bytes[self.at..].get(..length).ok_or_else(cut_short)?;
        self.last = self.at;
        self.at += length;
        Ok(taken)
    }

    pub fn number(&mut self, scalar: Scalar) -> Result<f64> {
        if self.is_binary {
            return Ok(scalar.value(self.take(scalar.bytes)?));
        }
        let rest = self.bytes[self.at..].trim_ascii_start();
        self.at = self.bytes.len() - rest.len();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        let word = decode(self.take(length.max(1))?);
        match parse(&word, Notation::PLAIN) {
            Some(value) => Ok(value),
            None => refuse!(
                "{}: found {} where a number was expected; correct it, or the count above it",
                self.place(),
                excerpt(&word)
            ),
        }
    }

    /// Reads `count` numbers. Memory grows with the data that is read, so a false count cannot cause a huge allocation.
    pub fn numbers(&mut self, scalar: Scalar, count: usize) -> Result<Vec<f64>> {
        (0..count).map(|_| self.number(scalar)).collect()
    }
}

pub fn cut_short() -> Error {
    Error::input("the file ends before its arrays do; get the whole file")
}
