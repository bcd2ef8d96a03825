//! The state of a run's feeds and sinks, and the schedule of their events. `events.rs` acts on it.

use super::feeder::Feeder;
use crate::error::Result;
use crate::geometry::Zone;
use crate::scene::{Scene, feeds_of, sink_zones};
use crate::system::Ledger;

pub struct Flow {
    /// The part of this state that checkpoints save.
    pub ledger: Ledger,
    pub feeders: Vec<Feeder>,
    pub sinks: Vec<Zone>,
    /// Whether the user has been warned that a particle can cross the sink in one step, with one flag for each sink.
    pub is_reported_thin: Vec<bool>,
    /// The particle count at which the free memory is next checked.
    pub next_memory_check: usize,
}

impl Flow {
    /// Creates the feeds and sinks. `fingerprint` comes from the run's `Numerics`, and is mixed into the feeds' seed.
    pub fn new(scene: &Scene, mut ledger: Ledger, fingerprint: u64) -> Result<Self> {
        ledger.caught.retain(|&[_, sink]| sink < scene.sinks.len());
        let feeds = feeds_of(scene).into_iter();
        Ok(Self {
            ledger,
            feeders: feeds
                .map(|feed| Feeder::new(scene, feed.reseeded(scene.seed ^ fingerprint)))
                .collect::<Result<_>>()?,
            sinks: sink_zones(scene),
            is_reported_thin: vec![false; scene.sinks.len()],
            next_memory_check: 100_000,
        })
    }

    /// Returns the first step after `step` that has an event or an inspection of the sinks.
    pub fn next_stop(&self, step: u64, dt: f64) -> u64 {
        let inspection = self.ledger.next_inspection.map_or(u64::MAX, |due| due.max(step + 1));
        self.next_event(step, dt).min(inspection)
    }

    /// Returns the first step after `step` that has an event. Events are evenly spaced, with one more at each feed's
    /// last step.
    pub fn next_event(&self, step: u64, dt: f64) -> u64 {
        if self.feeders.is_empty() && self.sinks.is_empty() {
            return u64::MAX;
        }
        let interval = self.ledger.steps_between_events;
        let ends = self.feeders.iter().map(|feeder| feeder.feed.last_step(dt));
        ends.filter(|&last| last > step)
            .fold((step / interval + 1).saturating_mul(interval), u64::min)
    }
}
