//! What the readers of particle files share.
//!
//! - `detect` is the entry point, and chooses the reader. `foreign` explains formats that have no reader.
//! - `loaded` defines a reader's options and result, and selects a frame.
//! - `names` and `columns` decide what the columns mean, and `header_warnings` reports doubtful ones.
//! - `cell` makes the box, `types` numbers the particle types, and `origins` keeps each particle's line for messages.
//! - `rank_rows` and `file_rows` distribute the rows among ranks and groups.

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
