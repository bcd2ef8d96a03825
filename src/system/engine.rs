//! The interface between a back end and the rest of the program. `simulation` drives an [`Engine`], and `cpu` and `gpu`
//! provide the engines.

use std::ops::Range;

use super::definition::System;
use super::fault::Halt;
use super::flow::{Exchange, Hit, RegionReport};
use super::laws::thermostat::Schedule;
use super::model::Model;
use super::observation::Requests;
use super::store::snapshot::Snapshot;
use super::store::state::State;
use super::traffic::Traffic;
use crate::error::Result;
use crate::geometry::Zone;
use crate::particles::{Column, Particles, Quantity};
use crate::world::ExactSum;

/// A read of particles that may still be in progress on the device. Calling it waits for the result.
pub type Pending = Box<dyn FnOnce() -> Result<Particles> + Send>;

/// Wraps particles that are already on the host.
pub fn ready(chunk: Particles) -> Pending {
    Box::new(move || Ok(chunk))
}

/// A job for a benchmark to time, and the amount of its work in bytes moved or in additions.
pub type Probe = (Box<dyn FnMut() -> Result<()>>, f64);

/// A run's step number, and the form of its stored velocities.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Clock {
    pub step: u64,
    /// Whether the velocities are in the form that a step leaves: half a step behind, or multiplied by dt in free
    /// flight. This is false at the start, and just after the velocities have been set.
    pub is_staggered: bool,
}

impl Clock {
    pub fn advance(&mut self, steps: u64) {
        self.step += steps;
        self.is_staggered |= steps > 0;
    }
}

/// The data that an engine starts from.
#[expect(clippy::large_enum_variant, reason = "there is one for a whole run")]
pub enum Start<'a> {
    /// Free flight takes the columns of positions and velocities as they are.
    Flight { system: &'a System, particles: Particles },
    /// Interacting particles start from a `State`. `properties` holds each particle's kind, radius and mass.
    Interacting {
        model: &'a Model,
        state: State,
        properties: &'a Particles,
    },
}

/// Holds the particles' state and advances it. After a `Halt`, only `state` may be called.
pub trait Engine: Send {
    /// Advances by `steps`. A device may still be working on them when this returns.
    fn advance(&mut self, steps: u64) -> Result<(), Halt>;

    /// Advances like `advance`, but loads and stores the particles at every step.
    fn advance_singly(&mut self, steps: u64) -> Result<(), Halt> {
        (0..steps).try_for_each(|_| self.advance(1))
    }

    /// Takes the thermostat's coefficients for the next steps. If `Thermostat::needs_schedule`, every step must have
    /// been scheduled. Only the engines that can hold atoms have a thermostat.
    fn schedule_thermostat(&mut self, _: Schedule) {}

    /// Waits until all submitted steps are done.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    /// Returns a snapshot of this step, without changing the state. In free flight the snapshot is empty, because there
    /// are no interactions and `read_rows` gives the particles.
    fn observe(&mut self, _: Requests) -> Result<Snapshot, Halt> {
        Ok(Snapshot::default())
    }

    /// Reads some rows of the quantities that change during a run, with the velocities as they are stored. Returns
    /// `None` unless the engine is one for free flight, which alone can do so without a snapshot of all the particles.
    fn read_rows(&mut self, _: &[Quantity], _rows: Range<usize>) -> Result<Option<Pending>, Halt> {
        Ok(None)
    }

    /// Returns all positions as consecutive (x, y, z) triples in the run's precision, if the engine can do so faster
    /// than through a snapshot.
    fn table_of_positions(&self) -> Option<Column> {
        None
    }

    /// Returns the exact state, or `None` if `read_rows` already gives it.
    fn state(&mut self) -> Result<Option<State>> {
        Ok(None)
    }

    /// Returns what the steps since the last call have added to each running total (see `Model::totals`).
    fn take_totals(&mut self) -> Result<Vec<ExactSum>> {
        Ok(Vec::new())
    }

    /// Returns the particles inside the zones, in the engine's own order. Returns `None` if the particles are on a GPU,
    /// where `gpu::RegionQuery` searches them.
    fn find(&self, _: &[Zone]) -> Option<RegionReport<Hit>> {
        None
    }

    /// Removes and adds particles. The others keep their state, and the contacts among them keep their history.
    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt>;

    /// Takes new constants and new motions of the walls, for a system that is otherwise the same. The results must be
    /// those of a new engine that starts from the same state.
    fn retune(&mut self, system: &System, model: Model) -> Result<()>;

    /// Returns the communication counters, if the engine uses domain decomposition.
    fn traffic(&self) -> Option<Traffic> {
        None
    }
}
