//! TODO

pub mod compaction;
pub mod gather;
pub mod scan;
