//! TODO

pub mod rebuild_schedule;
pub mod search;
