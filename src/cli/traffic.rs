//! Summarises the communication and the load balance of a run with domain decomposition, for `summary`.

use serde::Serialize;

use crate::system::Traffic;
use crate::wording::{bytes, grouped, rounded};
use crate::world::World;

/// The communication between ranks. Each figure is averaged over the run, and is the maximum over the ranks.
#[derive(Serialize)]
pub struct TrafficSummary {
    rebuilds: u64,
    ghosts: f64,
    messages_per_step: f64,
    bytes_per_step: f64,
    bytes_per_rebuild: f64,
    /// The ratio of the largest particle count on a rank to the mean count, with both summed over the steps.
    particle_imbalance: f64,
    /// The ratio of the busiest rank's total working time to the mean over the ranks.
    time_imbalance: f64,
}

impl TrafficSummary {
    /// Combines the counters of all ranks. This is a collective operation, so every rank must call it.
    pub fn of(own: Traffic, world: World) -> Self {
        let most_for_each = |amount: u64, count: u64| world.all_reduce_max_f64(amount as f64 / count.max(1) as f64);
        let over = |most: f64, mean: f64| if mean > 0.0 { most / mean } else { 1.0 };
        let mean_seconds = world.all_reduce_sum_f64([own.busy_seconds]) / world.size() as f64;
        Self {
            rebuilds: own.rebuilds,
            ghosts: most_for_each(own.ghosts, own.steps),
            messages_per_step: most_for_each(own.messages, own.steps),
            bytes_per_step: most_for_each(own.step_bytes, own.steps),
            bytes_per_rebuild: most_for_each(own.rebuild_bytes, own.rebuilds),
            particle_imbalance: over(own.most_owned, own.mean_owned),
            time_imbalance: over(world.all_reduce_max_f64(own.busy_seconds), mean_seconds),
        }
    }

    pub fn describe(&self) -> String {
        format!(
            "Each rank held up to {} ghosts (copies of its neighbours' particles) and sent up to {} per \
             step.\n           The busiest rank worked {} times as long as the average.",
            grouped(self.ghosts.round() as u64),
            bytes(self.bytes_per_step),
            rounded(self.time_imbalance)
        )
    }
}
