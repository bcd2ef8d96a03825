//! TODO

pub mod free_flight;
