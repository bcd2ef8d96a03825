//! Sizes submissions from their measured duration. A long submission makes the operating system reset the card, and
//! short ones leave it idle.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::device::Gpu;
use crate::error::Result;

/// The duration to aim for in one submission.
pub const TARGET_SECONDS: f64 = 0.03;
/// The most submissions that are queued at once.
const IN_FLIGHT: usize = 3;

pub struct Pacer {
    gpu: Gpu,
    /// The amount of work, in the caller's own unit, that takes about `TARGET_SECONDS`.
    budget: f64,
    /// The unfinished submissions, oldest first, each with its amount of work and the time when it was sent.
    in_flight: VecDeque<(wgpu::SubmissionIndex, f64, Instant)>,
    last_done: Instant,
}

impl Pacer {
    /// `budget` is the first estimate, and must be safe on the slowest card.
    pub fn new(gpu: &Gpu, budget: f64) -> Self {
        Self {
            gpu: gpu.clone(),
            budget,
            in_flight: VecDeque::new(),
            last_done: Instant::now(),
        }
    }

    pub fn budget(&self) -> f64 {
        self.budget
    }

    /// Submits a compute pass that does `work`, and waits for the oldest submission if the queue is full.
    pub fn submit(&mut self, work: f64, record: impl FnOnce(&mut wgpu::ComputePass)) -> Result<()> {
        self.in_flight
            .push_back((self.gpu.compute(record)?, work, Instant::now()));
        self.retire_down_to(IN_FLIGHT - 1)
    }

    pub fn finish(&mut self) -> Result<()> {
        self.retire_down_to(0)
    }

    /// Waits until at most `most` submissions are in flight, and updates the budget from their durations.
    pub fn retire_down_to(&mut self, most: usize) -> Result<()> {
        while self.in_flight.len() > most {
            let Some((submission, work, sent)) = self.in_flight.pop_front() else {
                break;
            };
            let before = Instant::now();
            self.gpu.wait(submission)?;
            let waited = before.elapsed() > Duration::from_micros(300);
            let fits = work * TARGET_SECONDS / sent.max(self.last_done).elapsed().as_secs_f64().max(1e-6);
            self.last_done = Instant::now();
            // A submission that finished before the wait began, or that was mostly overhead, understates the device's
            // speed. Such a submission may raise the budget, but not lower it.
            if fits > self.budget {
                self.budget = fits.min(2.0 * work).max(self.budget);
            } else if waited && work > self.budget / 4.0 {
                self.budget = fits.max(self.budget / 4.0);
            }
        }
        Ok(())
    }
}
