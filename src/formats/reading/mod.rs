//! TODO

pub mod cell;
pub mod columns;
pub mod detect;
pub mod file_rows;
pub mod foreign;
pub mod header_warnings;
pub mod loaded;
pub mod names;
pub mod origins;
pub mod rank_rows;
pub mod types;
