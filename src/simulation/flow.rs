//! What a run keeps of its feeds and sinks.

use super::feeder::Feeder;
use crate::error::Result;
use crate::geometry::Zone;
use crate::scene::Scene;
use crate::system::Ledger;

pub struct Flow {
    pub ledger: Ledger,
    pub feeders: Vec<Feeder>,
    pub sinks: Vec<Zone>,
    /// For each sink, whether the user has been told that one step can cross it.
    pub is_reported_thin: Vec<bool>,
    /// The count at which memory is looked at again.
    pub next_audit: usize,
}

impl Flow {
    /// `fingerprint` is that of the run's `Numerics`.
    pub fn new(scene: &Scene, mut ledger: Ledger, fingerprint: u64) -> Result<Self> {
        ledger.caught.retain(|&[_, sink]| sink < scene.sinks.len());
        let feeds = scene.feeds().into_iter().zip(scene.feed_names());
        Ok(Self {
            ledger,
            feeders: feeds
                .map(|(feed, name)| Feeder::new(scene, feed.reseeded(scene.seed ^ fingerprint), name))
                .collect::<Result<_>>()?,
            sinks: scene.sink_zones(),
            is_reported_thin: vec![false; scene.sinks.len()],
            next_audit: 100_000,
        })
    }

    /// The first step after this one with an event, or with an inspection of the sinks.
    pub fn next_stop(&self, step: u64, dt: f64) -> u64 {
        let inspection = self.ledger.next_inspection.map_or(u64::MAX, |due| due.max(step + 1));
        self.next_event(step, dt).min(inspection)
    }

    /// The first one after a step.
    pub fn next_event(&self, step: u64, dt: f64) -> u64 {
        let pause = self.ledger.steps_between_events;
        let ends = self.feeders.iter().map(|feeder| feeder.feed.last_step(dt));
        ends.filter(|&last| last > step)
            .fold((step / pause + 1).saturating_mul(pause), u64::min)
    }
}
