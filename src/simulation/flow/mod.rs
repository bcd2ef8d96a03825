//! Feeds, sinks and gauges during a run.
//!
//! `state` holds the feeds and sinks with their schedule, and `events` lets them act. `feeder` decides which particles
//! a feed owes, and `placing` finds room for them. `inspection` decides when to look into the sinks. Both ask the
//! engine through `region_query`. `gauges` measures the particles in a region for the statistics.

mod books;
mod events;
mod feeder;
mod gauges;
mod inspection;
mod placing;
mod region_query;
mod state;

pub use state::Flow;
