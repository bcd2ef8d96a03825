//! TODO

pub mod cursor;
pub mod digits;
pub mod lines;
pub mod numbers;
pub mod quoting;
pub mod rows;
