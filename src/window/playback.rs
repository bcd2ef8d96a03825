//! Decides how many steps `Viewer` takes in each frame. Simulated time keeps pace with the wall clock as far as the
//! device can manage without delaying input.

use crate::scene::{Scene, first_interaction};

/// The time that stepping may take in one frame. If drawing takes longer, stepping may take as long as drawing.
const STEPPING_SECONDS: f64 = 0.012;

pub struct Playback {
    /// The simulated time per second of wall-clock time.
    pub speed: f64,
    pub paused: bool,
    pub falls_behind: bool,
    /// The number of steps that are due but have not been taken.
    owed_steps: f64,
    /// The number of steps in the last batch, and the seconds that it took.
    last: (u64, f64),
}

impl Playback {
    pub fn new(scene: &Scene) -> Self {
        let duration = scene.duration_left(0).max(1000.0 * scene.dt());
        let is_in_seconds = (1.0..=100.0).contains(&duration)
            || (first_interaction(scene).is_none() && (1e-4..=0.1).contains(&scene.dt()));
        let speed = scene
            .view
            .speed
            .unwrap_or(if is_in_seconds { 1.0 } else { duration / 20.0 });
        Self {
            speed,
            paused: false,
            falls_behind: false,
            owed_steps: 0.0,
            last: (0, 0.0),
        }
    }

    /// Returns the steps to take after `elapsed` seconds, of which drawing took `drawing`. A backlog of more than about
    /// a tenth of a second is dropped.
    pub fn steps_due(&mut self, elapsed: f64, drawing: f64, dt: f64) -> u64 {
        self.owed_steps += elapsed * self.speed / dt;
        let (steps, seconds) = self.last;
        let budget = STEPPING_SECONDS.max(drawing);
        // A small batch costs mostly overhead, so the batch size grows for as long as it fits the time budget.
        let affordable = if steps == 0 {
            4.0
        } else {
            (steps as f64 * budget / seconds.max(1e-6)).ceil()
        };
        let due = self.owed_steps.floor().min(affordable);
        self.falls_behind = self.owed_steps >= due + 1.0;
        self.owed_steps = (self.owed_steps - due).min(0.1 * self.speed / dt + 1.0);
        due as u64
    }

    pub fn record(&mut self, steps: u64, seconds: f64) {
        if steps > 0 {
            self.last = (steps, seconds);
        }
    }

    /// Returns whether even a single step takes long enough to make dragging stutter.
    pub fn steps_are_slow(&self) -> bool {
        self.last.0 == 1 && self.last.1 > 0.08
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps_in_ten_seconds(refresh_rate: u32, seconds_a_step: f64) -> (u64, f64) {
        let mut playback = Playback::new(&Scene::built_in("box").unwrap());
        let mut total = 0;
        let mut longest = 0.0f64;
        for _ in 0..10 * refresh_rate {
            let steps = playback.steps_due(1.0 / f64::from(refresh_rate), 0.001, 0.01);
            playback.record(steps, steps as f64 * seconds_a_step);
            total += steps;
            longest = longest.max(steps as f64 * seconds_a_step);
        }
        (total, longest)
    }

    #[test]
    fn time_keeps_pace_at_any_refresh_rate() {
        for rate in [15, 30, 60, 144, 240] {
            assert!(steps_in_ten_seconds(rate, 1e-5).0.abs_diff(1000) <= 1, "{rate} Hz");
        }
    }

    #[test]
    fn a_slow_device_does_not_hold_up_frames() {
        let (total, longest) = steps_in_ten_seconds(30, 0.02);
        assert!(
            (300..400).contains(&total) && longest < 0.07,
            "{total} steps, {longest} s"
        );
    }
}
