//! Parses a vertex from a line of an OBJ or ASCII STL file.

use glam::DVec3;

use crate::error::{Result, refuse};
use crate::formats::text::numbers::{Notation, parse};
use crate::wording::excerpt;

/// Parses the next three of `words` as finite coordinates. `line` is the line number for messages.
pub fn parse_vertex<'a>(words: &mut impl Iterator<Item = &'a str>, line: usize) -> Result<DVec3> {
    let mut vertex = DVec3::ZERO;
    for axis in 0..3 {
        let Some(word) = words.next() else {
            refuse!("line {line}: a vertex needs three numbers; correct it, or get the whole file");
        };
        match parse::<f64>(word, Notation::PLAIN) {
            Some(value) if value.is_finite() => vertex[axis] = value,
            _ => refuse!("line {line}: {} is not a finite number; correct it", excerpt(word)),
        }
    }
    Ok(vertex)
}
