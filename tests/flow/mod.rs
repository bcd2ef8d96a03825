//! TODO

mod feeds;
mod outputs;
mod sink_leaks;
pub mod sinks;
