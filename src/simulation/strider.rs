//! Cuts a long stretch of steps into strides short enough to show progress and to stop between.

use crate::system::System;

const STRIDE_SECONDS: f64 = 0.1;

pub struct Strider {
    pub steps: u64,
    fewest: u64,
}

impl Strider {
    pub fn new(system: &System, has_flow: bool, count: usize) -> Self {
        // Particles that take no notice of each other need many steps for each trip to memory.
        let affordable = |particle_steps: u64| particle_steps / count.max(1) as u64;
        let fewest = if has_flow || system.pair_law.is_some() || system.mutual_gravity.is_some() {
            1
        } else if system.fields.is_empty() {
            affordable(4_000_000_000).clamp(256, 1024)
        } else {
            affordable(250_000_000).clamp(16, 256)
        };
        Self { steps: fewest, fewest }
    }

    /// Sizes the next stride by how long the last one took.
    pub fn record(&mut self, steps: u64, seconds: f64) {
        let fitting = (steps as f64 * STRIDE_SECONDS / seconds.max(1e-9)) as u64;
        if steps == self.steps || fitting < steps {
            self.steps = fitting.clamp(self.fewest, self.steps.saturating_mul(4));
        }
    }
}
