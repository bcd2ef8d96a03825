//! A minimisation under domain decomposition. A run on one rank uses it too, so the results are the same on any number.

use super::decomposition::{Decomposition, neighbourhood_of};
use super::migration::Partition;
use crate::cpu::{self, Relaxing};
use crate::particles::Particles;
use crate::system::fire::Fire;
use crate::system::{Clock, Halt, Model, State};

impl Decomposition<Relaxing> {
    /// Starts a minimisation of atoms at rest, at the time of `clock`. The model must be in f64.
    pub fn relaxing(model: &Model, state: State, properties: &Particles, clock: Clock) -> Result<Self, Halt> {
        let neighbourhood = neighbourhood_of(model)?;
        let subdomain = Box::new(cpu::relaxing(model, neighbourhood, clock.step));
        let partition = Partition::Ranges(neighbourhood.clone());
        Self::new(subdomain, partition, model, state, properties, clock)
    }

    /// Returns the largest force on any atom. The atoms then move by one iteration, if `goes_on` accepts that force.
    /// This is a collective operation, and `goes_on` must give the same answer on every rank.
    pub fn iterate(&mut self, fire: &mut Fire, goes_on: impl FnOnce(f64) -> bool) -> Result<f64, Halt> {
        let measured = self.subdomain.measure();
        let (descent, motions) = self.checked(measured)?;
        let descent = descent.all_reduce(self.model.world);
        if goes_on(descent.largest_force) {
            let is_stale = self.subdomain.descend(&motions, fire.next_step(&descent));
            if !is_stale {
                self.links.collect(&mut *self.subdomain)?;
            }
            let is_any_stale = self.model.world.any(is_stale);
            self.follow_move(is_any_stale)?;
        }
        Ok(descent.largest_force)
    }
}
