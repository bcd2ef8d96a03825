//! TODO

pub mod chunks;
pub mod free_flight;
