//! Sizes submissions by measurement: a long one makes the system reset the card, and short ones starve it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::device::Gpu;
use crate::error::Result;

pub const TARGET_SECONDS: f64 = 0.03;
const IN_FLIGHT: usize = 3;

pub struct Pacer {
    gpu: Gpu,
    /// The work, in the caller's own measure, that takes about `TARGET_SECONDS`.
    budget: f64,
    in_flight: VecDeque<(wgpu::SubmissionIndex, f64, Instant)>,
    last_done: Instant,
}

impl Pacer {
    /// `budget` is a guess that is safe on the slowest card.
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

    pub fn submit(&mut self, work: f64, record: impl FnOnce(&mut wgpu::ComputePass)) -> Result<()> {
        self.in_flight
            .push_back((self.gpu.compute(record)?, work, Instant::now()));
        self.retire_down_to(IN_FLIGHT - 1)
    }

    pub fn finish(&mut self) -> Result<()> {
        self.retire_down_to(0)
    }

    /// Waits until at most this many submissions are in flight.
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
            // A job that was done before we looked, or that was mostly overhead, understates the speed.
            if fits > self.budget {
                self.budget = fits.min(2.0 * work).max(self.budget);
            } else if waited && work > self.budget / 4.0 {
                self.budget = fits.max(self.budget / 4.0);
            }
        }
        Ok(())
    }
}
