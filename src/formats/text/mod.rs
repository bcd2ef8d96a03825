//! What the text formats share.
//!
//! - `lines` decodes a stream into lines, `quoting` splits a line into fields, and `numbers` parses a field.
//! - `rows` uses those three to parse rows of particles in parallel.
//! - `cursor` reads files that mix text with binary arrays.
//! - `digits` formats numbers for output.

pub mod cursor;
pub mod digits;
pub mod lines;
pub mod numbers;
pub mod quoting;
pub mod rows;
