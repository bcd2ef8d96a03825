//! Mutual gravity for particles that also have neighbour lists. `ListedStore` evaluates it before each step, and the
//! step kernel adds the result to the short-range forces.

use super::kernels::Kernels;
use super::solver::GravitySolver;
use crate::error::{Error, Result};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Bound, Named, Program};
use crate::gpu::runtime::storage::Storage;
use crate::system::{Clock, Model};

pub struct FarField {
    gpu: Gpu,
    /// Each particle's position and mass, copied from the store for the solver.
    bodies: Storage,
    /// Each particle's acceleration and potential, in the store's order.
    fields: Storage,
    pub solver: GravitySolver,
}

impl FarField {
    /// Returns `None` if the model has no mutual gravity.
    pub fn new(gpu: &Gpu, model: &Model, count: usize) -> Result<Option<Self>> {
        if model.mutual_gravity.is_none() {
            return Ok(None);
        }
        let bodies = gpu.paged(16 * count).map_err(Error::before_start)?;
        let fields = gpu.paged(16 * count).map_err(Error::before_start)?;
        let buffers = [("bodies", &bodies), ("sorted", &fields)];
        Ok(Some(Self {
            solver: GravitySolver::new(gpu, model, &buffers, count, Clock::default())?,
            gpu: gpu.clone(),
            bodies,
            fields,
        }))
    }

    pub fn named(&self) -> [Named<'_>; 4] {
        let [control, goal] = self.solver.named();
        [("bodies", &self.bodies), ("far_field", &self.fields), control, goal]
    }

    /// Evaluates gravity at the current positions, and waits for the result. The neighbour lists must be valid, so that
    /// no rebuild reorders the particles before the result is used.
    pub fn solve(&mut self, kernels: &FarFieldKernels, with_potential: bool) -> Result<()> {
        self.gpu.compute(|pass| kernels.publish.dispatch(pass, kernels.grid))?;
        self.solver.evaluate(1, with_potential).map(drop)
    }
}

/// The kernels of `shaders/gravity/far_field.wgsl`.
pub struct FarFieldKernels {
    publish: Bound,
    request: Bound,
    hold_step: Bound,
    /// The dispatch grid of `publish`.
    grid: [u32; 2],
}

impl FarFieldKernels {
    pub fn new(program: &Program, buffers: &[Named], grid: [u32; 2]) -> Result<Self> {
        Ok(Self {
            publish: program.bound("publish", buffers)?,
            request: program.bound("request_far_field", buffers)?,
            hold_step: program.bound("await_far_field", buffers)?,
            grid,
        })
    }

    /// Records up to `jobs` jobs of an evaluation, between a plan and a step. The step is skipped unless they complete
    /// the evaluation, which otherwise continues before the next step that is recorded.
    pub fn record(&self, pass: &mut wgpu::ComputePass, solver: &Kernels, jobs: u32) {
        self.request.dispatch(pass, [1, 1]);
        self.publish.dispatch(pass, self.grid);
        solver.record(pass, jobs.min(solver.jobs), false, true);
        self.hold_step.dispatch(pass, [1, 1]);
    }
}
