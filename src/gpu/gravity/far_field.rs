//! Mutual gravity for particles that also have neighbour lists. `ListedStore` evaluates it before each step, and the
//! step kernel adds the result to the short-range forces.

use super::solver::GravitySolver;
use crate::error::{Error, Result};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Bound, Named};
use crate::gpu::runtime::storage::Storage;
use crate::system::{Clock, Model};

pub struct FarField {
    gpu: Gpu,
    /// Each particle's position and mass, copied from the store for the solver.
    bodies: Storage,
    /// Each particle's acceleration and potential, in the store's order.
    fields: Storage,
    solver: GravitySolver,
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

    pub fn named(&self) -> [Named<'_>; 2] {
        [("bodies", &self.bodies), ("far_field", &self.fields)]
    }

    /// Evaluates gravity at the current positions, which the kernel `publish` first copies to the solver. The neighbour
    /// lists must be valid, so that no rebuild reorders the particles before the result is used.
    pub fn solve(&mut self, (publish, grid): &(Bound, [u32; 2]), with_potential: bool) -> Result<()> {
        self.gpu.compute(|pass| publish.dispatch(pass, *grid))?;
        self.solver.evaluate(1, with_potential).map(drop)
    }
}
