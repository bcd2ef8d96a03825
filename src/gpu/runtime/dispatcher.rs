//! Keeps a device busy with work whose amount only the device knows, such as steps that may stall until the neighbour
//! lists are rebuilt. The `step` and `gravity` engines use it.

use std::collections::VecDeque;

use super::device::Gpu;
use super::pacing::Pacer;
use super::readback::{Download, Ring};
use super::storage::Storage;
use crate::error::Result;

/// The most units in one submission. Surplus dispatches do nothing, but still cost a little time.
const MAX_UNITS: u32 = 512;

/// Work that the device does in units, such as steps, while it records its progress in a control buffer.
pub trait Task {
    /// The layout of the start of the control buffer.
    type Status: bytemuck::Pod;

    /// Records the dispatches of `units` units. Units beyond the end of the work must do nothing.
    fn record(&mut self, pass: &mut wgpu::ComputePass, units: u32);

    /// Returns how many units remain. Returning 0 ends the task.
    fn units_left(&mut self, status: &Self::Status) -> u32;
}

/// Runs a `Task` to its end, with up to two submissions in flight.
pub struct Dispatcher {
    gpu: Gpu,
    pacer: Pacer,
    ring: Ring,
}

impl Dispatcher {
    pub fn new(gpu: &Gpu, budget: f64) -> Self {
        Self {
            gpu: gpu.clone(),
            pacer: Pacer::new(gpu, budget),
            ring: Ring::new(gpu),
        }
    }

    /// Runs the task, and returns its final status. The status in `control` is read back after each submission, while
    /// the next one runs.
    ///
    /// `previous` is the status at the start, and `work` is the cost of one unit for the pacer.
    pub fn run<S: bytemuck::Pod>(
        &mut self,
        task: &mut impl Task<Status = S>,
        control: &Storage,
        mut previous: S,
        work: f64,
    ) -> Result<S> {
        let mut in_flight: VecDeque<(Download, u32)> = VecDeque::new();
        let mut units_left = task.units_left(&previous);
        loop {
            let expected: u32 = in_flight.iter().map(|(_, units)| units).sum();
            if in_flight.len() < 2 && units_left > expected {
                let units = (units_left - expected).min(((self.pacer.budget() / work) as u32).clamp(1, MAX_UNITS));
                self.pacer
                    .submit(f64::from(units) * work, |pass| task.record(pass, units))?;
                in_flight.push_back((self.ring.download(&[(control, 0..size_of::<S>())])?, units));
                continue;
            }
            let Some((download, _)) = in_flight.pop_front() else {
                return self.read(control);
            };
            self.pacer.retire_down_to(in_flight.len())?;
            let status = download.wait(bytemuck::pod_read_unaligned::<S>)?;
            units_left = task.units_left(&status);
            if units_left > 0
                && bytemuck::bytes_of(&status) == bytemuck::bytes_of(&std::mem::replace(&mut previous, status))
            {
                return Err(self.gpu.failure("it did none of the work that it was given"));
            }
            if units_left == 0 && in_flight.is_empty() {
                return Ok(status);
            }
        }
    }

    /// Reads the status back, after all that has been submitted.
    pub fn read<S: bytemuck::Pod>(&self, control: &Storage) -> Result<S> {
        self.ring
            .download(&[(control, 0..size_of::<S>())])?
            .wait(bytemuck::pod_read_unaligned)
    }
}
