//! The relation between step numbers and simulated time, in a run whose time step may have changed.

use serde::{Deserialize, Serialize};

/// The step and the time at which the present time step came into use.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Epoch {
    pub step: u64,
    pub time: f64,
}

impl Epoch {
    pub fn time_at(self, step: u64, dt: f64) -> f64 {
        self.time + (step as f64 - self.step as f64) * dt
    }

    /// Returns the time for output. It is rounded to fifteen digits, so that 3 × 0.1 prints as 0.3.
    pub fn shown_time_at(self, step: u64, dt: f64) -> f64 {
        let time = self.time_at(step, dt);
        format!("{time:.14e}").parse().unwrap_or(time)
    }

    /// Returns the number of the step that is nearest to a time, which is infinite for an infinite time.
    pub fn step_at(self, time: f64, dt: f64) -> f64 {
        self.step as f64 + ((time - self.time) / dt).round()
    }
}
