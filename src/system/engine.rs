//! The interface between a back end and the rest of the program. `simulation` drives an [`Engine`], and `cpu` and `gpu`
//! provide the engines.

use std::ops::Range;

use super::definition::System;
use super::laws::pair_law::Tally;
use super::model::Model;
use super::store::state::State;
use super::traffic::Traffic;
use super::walls::wall_set::Reaction;
use crate::error::{Error, Result};
use crate::particles::{Column, Particles, Quantity};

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

/// A failure of one particle, which stops the run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// A sphere has passed through the wall with this index.
    ThroughWall(usize),
    /// A sphere's overlap is too deep, or two atoms are closer than their potential is defined.
    Crushed,
    /// A force field is not finite. The engine's state holds the particle as it was when the fields were evaluated.
    Field,
    /// The particle has moved further in one step than is allowed.
    TooFast,
    /// The particle's position is beyond the range that the engine can store.
    OutOfRange,
}

/// The reason why an engine stopped. An engine knows a particle only by its id, so the caller writes the message.
#[derive(Debug, Clone)]
pub enum Halt {
    Particle { fault: Fault, id: u32, step: u64 },
    Other(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

/// Holds the particles' state and advances it. After a `Halt`, only `state` may be called.
pub trait Engine: Send {
    /// Advances by `steps`. A device may still be working on them when this returns.
    fn advance(&mut self, steps: u64) -> std::result::Result<(), Halt>;

    /// Advances like `advance`, but loads and stores the particles at every step.
    fn advance_singly(&mut self, steps: u64) -> std::result::Result<(), Halt> {
        (0..steps).try_for_each(|_| self.advance(1))
    }

    /// Waits until all submitted steps are done.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    /// Reads these rows of the `quantities` that change during a run. Free flight returns its velocities as they are
    /// stored.
    fn read(&mut self, quantities: &[Quantity], rows: Range<usize>) -> std::result::Result<Pending, Halt>;

    /// Returns all positions as consecutive (x, y, z) triples in the run's precision, if the engine can do so faster
    /// than `read`.
    fn table_of_positions(&self) -> Option<Column> {
        None
    }

    /// Returns the sums over the interactions at this step.
    fn tally(&mut self) -> std::result::Result<Tally, Halt> {
        Ok(Tally::default())
    }

    /// Returns the forces that the spheres exert on the walls at this step.
    fn reactions(&mut self) -> std::result::Result<Vec<Reaction>, Halt> {
        Ok(Vec::new())
    }

    /// Returns the exact state, or `None` if `read` already gives it, as in free flight.
    fn state(&mut self) -> Result<Option<State>> {
        Ok(None)
    }

    /// Returns the communication counters, if the engine uses domain decomposition.
    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// Takes new constants, such as gravity, for a system that is otherwise the same.
    fn retune(&mut self, system: &System, model: Model) -> Result<()>;
}
