//! Cuts a long sequence of steps into strides, between which a run can show its progress or be stopped.

use crate::system::System;

/// The wall-clock time that one stride should take.
const STRIDE_SECONDS: f64 = 0.1;

pub struct Strider {
    /// The number of steps in the next stride.
    pub steps: u64,
    /// The lower limit on `steps`.
    fewest: u64,
}

impl Strider {
    pub fn new(system: &System, has_feeds_or_sinks: bool, particle_count: usize) -> Self {
        // Particles that do not interact take a whole stride in one pass over memory, and are fast only if that stride
        // is long. Its minimum is a number of particle-steps that takes well under a second.
        let steps_for = |particle_steps: u64| particle_steps / particle_count.max(1) as u64;
        let fewest = if has_feeds_or_sinks || system.pair_law().is_some() || system.mutual_gravity().is_some() {
            1
        } else if !system.has_fields() {
            steps_for(4_000_000_000).clamp(256, 1024)
        } else {
            steps_for(250_000_000).clamp(16, 256)
        };
        Self { steps: fewest, fewest }
    }

    /// Sizes the next stride, given that the last one took `seconds` for `steps` steps. A stride at most quadruples.
    pub fn record(&mut self, steps: u64, seconds: f64) {
        let steps_in_target_time = (steps as f64 * STRIDE_SECONDS / seconds.max(1e-9)) as u64;
        // A stride that a frame cut short counts only if it still took too long.
        if steps == self.steps || steps_in_target_time < steps {
            self.steps = steps_in_target_time.clamp(self.fewest, self.steps.saturating_mul(4));
        }
    }
}
