//! TODO

pub mod common;
pub mod listed;
pub mod region_query;
