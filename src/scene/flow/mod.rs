//! What a scene says about its feeds, sinks and gauges before the run starts. `simulation/flow/events.rs` acts on it.
//!
//! `feed` generates the particles of one feed, and `events` chooses how often feeds and sinks act. `feed_checks` lists
//! and checks the feeds, and `zone_checks` checks the sinks and gauges.

pub mod events;
pub mod feed;
pub mod feed_checks;
pub mod zone_checks;
