//! What a step asks of the particles, however they are laid out in memory.

use crate::cpu::fields::instructions::Instructions;

use crate::cpu::region_query::Hit;
use crate::geometry::Zone;
use crate::system::{Clock, Exchange, Fault, Model, RegionReport, Snapshot, State};

/// A fault, and the id of the particle that had it.
pub type Faulty = (Fault, u32);

/// The earliest fault of a pass.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Stop {
    pub steps_taken: u64,
    pub faulty: Faulty,
}

/// What one evaluation of the forces is given.
#[derive(Clone, Copy)]
pub struct Step<'a, T> {
    pub model: &'a Model,
    pub clock: Clock,
    /// The steps that a pass takes, at most the store's `steps_at_once`.
    pub count: u64,
    /// The users' fields, and their timed values for each of those steps. With no fields, they pass the others' sum on.
    pub fields: &'a Instructions,
    pub timed_values: &'a [f64],
    /// For each particle in the store's order: the acceleration and potential of terms that were summed beforehand.
    /// Empty if there are none.
    pub far_field: &'a [[T; 4]],
}

impl<T> Step<'_, T> {
    /// The time since the forces were last evaluated.
    pub fn elapsed(&self) -> f64 {
        if self.clock.step > 0 { self.model.dt } else { 0.0 }
    }

    /// How far the velocities are behind the positions.
    pub fn lag(&self) -> f64 {
        if self.clock.is_staggered {
            self.model.dt / 2.0
        } else {
            0.0
        }
    }
}

pub trait Store<T: Copy>: Send {
    /// Makes the neighbour lists valid, as they must be before any force is evaluated.
    fn rebuild_if_stale(&mut self, _: &Model) -> Result<(), Faulty> {
        Ok(())
    }

    /// Each particle's position, and its mass times G.
    fn bodies(&self, model: &Model, bodies: &mut Vec<[T; 4]>);

    /// Particles that take no notice of each other can take many steps for one trip to memory.
    fn steps_at_once(&self, _: &Model) -> u64 {
        1
    }

    /// Adds the terms between neighbours, kicks and drifts. They share a pass, which spares a trip to memory.
    fn integrate(&mut self, step: Step<T>) -> Result<(), Stop>;

    /// The same forces, for this step's velocities and energies. The state does not change.
    fn observe(&mut self, step: Step<T>) -> Result<Snapshot, Faulty>;

    fn positions(&self, model: &Model) -> Snapshot;

    /// See `Engine::table_of_positions`.
    fn table_of_positions(&self, model: &Model) -> Option<Vec<[T; 3]>>;

    fn state(&self, model: &Model) -> State;

    fn find(&self, model: &Model, zones: &[Zone]) -> RegionReport<Hit>;

    /// The lists are valid after it.
    fn exchange(&mut self, model: &Model, exchange: &Exchange, arriving: State) -> Result<(), Faulty>;

    /// Takes the new constants of the same law.
    fn retune(&mut self, _: &Model) {}
}
