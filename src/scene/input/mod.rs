//! TODO

pub mod files;
pub mod replacement;
pub mod types;
