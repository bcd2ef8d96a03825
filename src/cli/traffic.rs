//! What a run that is divided in space has sent between its ranks, for the summary.

use serde::Serialize;

use crate::system::Traffic;
use crate::wording::{bytes, grouped, rounded};
use crate::world::World;

/// Each count is that of the rank which has most.
#[derive(Serialize)]
pub struct TrafficSummary {
    rebuilds: u64,
    ghosts: f64,
    messages_per_step: f64,
    bytes_per_step: f64,
    bytes_per_rebuild: f64,
    /// The busiest rank over the mean: by its particles at each step, and by its time in all steps.
    particle_imbalance: f64,
    time_imbalance: f64,
}

impl TrafficSummary {
    pub fn of(own: Traffic, world: World) -> Self {
        let most_for_each = |amount: u64, count: u64| world.greatest(amount as f64 / count.max(1) as f64);
        let over = |most: f64, mean: f64| if mean > 0.0 { most / mean } else { 1.0 };
        let mean_seconds = world.sum([own.busy_seconds]) / world.size() as f64;
        Self {
            rebuilds: own.rebuilds,
            ghosts: most_for_each(own.ghosts, own.steps),
            messages_per_step: most_for_each(own.messages, own.steps),
            bytes_per_step: most_for_each(own.step_bytes, own.steps),
            bytes_per_rebuild: most_for_each(own.rebuild_bytes, own.rebuilds),
            particle_imbalance: over(own.most_owned, own.mean_owned),
            time_imbalance: over(world.greatest(own.busy_seconds), mean_seconds),
        }
    }

    pub fn describe(&self) -> String {
        format!(
            "up to {} ghosts and {} a step each; the busiest had {} times the mean load",
            grouped(self.ghosts.round() as u64),
            bytes(self.bytes_per_step),
            rounded(self.time_imbalance)
        )
    }
}
