//! Tests of feeds, sinks and gauges, with which the number of particles changes during a run.

mod feeds;
mod outputs;
pub mod sink_leaks;
pub mod sinks;
