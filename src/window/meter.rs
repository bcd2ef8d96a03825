//! Measures the frame rate and the step rate that the panel shows, averaged over half a second.

use std::time::Instant;

pub struct Meter {
    pub frames_per_second: f64,
    pub steps_per_second: f64,
    since: Instant,
    frames: f64,
    steps: f64,
}

impl Meter {
    pub fn new() -> Self {
        Self {
            frames_per_second: 0.0,
            steps_per_second: 0.0,
            since: Instant::now(),
            frames: 0.0,
            steps: 0.0,
        }
    }

    pub fn count_steps(&mut self, steps: u64) {
        self.steps += steps as f64;
    }

    pub fn count_frame(&mut self) {
        self.frames += 1.0;
        let seconds = self.since.elapsed().as_secs_f64();
        if seconds > 0.5 {
            *self = Self {
                frames_per_second: self.frames / seconds,
                steps_per_second: self.steps / seconds,
                ..Self::new()
            };
        }
    }
}
