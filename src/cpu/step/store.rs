//! The interface between `Dynamics` and the particle storage. `ListedStore` implements it for particles with neighbour
//! lists, and `gravity::bodies::Bodies` for those without.

use crate::cpu::fields::program::Program;
use crate::geometry::Zone;
use crate::system::{Clock, Exchange, Hit, Model, ParticleFault, RegionReport, Requests, Snapshot, State};
use crate::world::ExactSum;

/// The earliest fault of a pass, and the number of steps completed before it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Stop {
    pub steps_taken: u64,
    pub faulty: ParticleFault,
}

/// The inputs of one pass over the particles.
#[derive(Clone, Copy)]
pub struct Step<'a, T> {
    pub model: &'a Model,
    pub clock: Clock,
    /// The number of steps that the pass takes, which is at most the store's `steps_at_once`.
    pub count: u64,
    /// The compiled force fields. Without fields, the program returns the other terms' acceleration unchanged.
    pub fields: &'a Program,
    /// The fields' time-dependent values for each step of the pass.
    pub timed_values: &'a [f64],
    /// Each particle's acceleration and potential from mutual gravity, in the store's order. The slice is empty without
    /// mutual gravity.
    pub far_field: &'a [[T; 4]],
}

impl<T> Step<'_, T> {
    /// Returns the time since the forces were last evaluated, which is zero at the start of a run.
    pub fn elapsed(&self) -> f64 {
        if self.clock.step > 0 { self.model.dt } else { 0.0 }
    }

    /// Returns the time by which the velocities lag behind the positions.
    pub fn lag(&self) -> f64 {
        if self.clock.is_staggered {
            self.model.dt / 2.0
        } else {
            0.0
        }
    }
}

/// Particle storage that can compute its own short-range forces and integrate them.
pub trait Store<T: Copy>: Send {
    /// Makes the neighbour lists valid, as they must be before any force is evaluated.
    fn rebuild_if_stale(&mut self, _: &Model) -> Result<(), ParticleFault> {
        Ok(())
    }

    /// Fills `bodies` with each particle's position, followed by its mass times G.
    fn bodies(&self, model: &Model, bodies: &mut Vec<[T; 4]>);

    /// Returns the most steps that one pass may take. Particles that do not interact can take many while in the cache.
    fn steps_at_once(&self, _: &Model) -> u64 {
        1
    }

    /// Adds the pair forces, then kicks and drifts the particles. Doing both in one pass saves memory traffic.
    fn integrate(&mut self, step: Step<T>) -> Result<(), Stop>;

    /// Runs an observing pass, and returns a snapshot with what is requested. The state does not change.
    fn observe(&mut self, step: Step<T>, requests: Requests) -> Result<Snapshot, ParticleFault>;

    /// Returns a snapshot of stored values, for requests that need no forces.
    fn stored(&self, model: &Model, requests: Requests) -> Snapshot;

    /// See `Engine::take_totals`.
    fn take_totals(&mut self) -> Vec<ExactSum> {
        Vec::new()
    }

    /// See `Engine::table_of_positions`.
    fn table_of_positions(&self, model: &Model) -> Option<Vec<[T; 3]>>;

    fn state(&self, model: &Model) -> State;

    fn find(&self, model: &Model, zones: &[Zone]) -> RegionReport<Hit>;

    /// Removes and adds particles for sinks and feeds, and leaves the neighbour lists valid.
    fn exchange(&mut self, model: &Model, exchange: &Exchange, arriving: State) -> Result<(), ParticleFault>;

    /// Updates the constants of the force law. The kind of law must not change.
    fn retune(&mut self, _: &Model) {}
}
