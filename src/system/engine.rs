//! What the rest of the program may ask of a back end.

use std::ops::Range;

use super::definition::System;
use super::laws::pair_law::Tally;
use super::model::Model;
use super::store::state::State;
use super::traffic::Traffic;
use super::walls::wall_set::Reaction;
use crate::error::{Error, Result};
use crate::particles::{Column, Particles, Quantity};

/// Particles that may still be on their way from the device.
pub type Pending = Box<dyn FnOnce() -> Result<Particles> + Send>;

pub fn ready(piece: Particles) -> Pending {
    Box::new(move || Ok(piece))
}

/// A job to time, and how much it does: bytes moved, or additions.
pub type Probe = (Box<dyn FnMut() -> Result<()>>, f64);

/// How far a run is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Clock {
    pub step: u64,
    /// The velocities are in the form that a step leaves: half a step behind, or in free flight times dt.
    /// They are not at the start, nor after they have been set.
    pub is_staggered: bool,
}

impl Clock {
    pub fn advance(&mut self, steps: u64) {
        self.step += steps;
        self.is_staggered |= steps > 0;
    }
}

/// What an engine starts from.
#[expect(clippy::large_enum_variant, reason = "there is one for a whole run")]
pub enum Start<'a> {
    /// Free flight takes the columns of positions and velocities as they are.
    Flight { system: &'a System, particles: Particles },
    /// `properties` has each particle's kind, radius and mass.
    Interacting {
        model: &'a Model,
        state: State,
        properties: &'a Particles,
    },
}

/// What can happen to a particle.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// With the wall's number.
    ThroughWall(usize),
    /// A sphere is pressed in too far, or an atom is closer to another than its potential is known.
    Crushed,
    /// The users' fields are not finite. The engine's state has the particle as it was when they were evaluated.
    Field,
    TooFast,
    OutOfRange,
}

/// Why an engine stopped. It knows a particle by its id alone, and leaves the words to its caller.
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

/// Holds the state and steps it. Once it has halted, only its `state` may be asked for.
pub trait Engine: Send {
    /// May return before the steps are done.
    fn advance(&mut self, steps: u64) -> std::result::Result<(), Halt>;

    /// Like `advance`, with a trip to memory for every step.
    fn advance_singly(&mut self, steps: u64) -> std::result::Result<(), Halt> {
        (0..steps).try_for_each(|_| self.advance(1))
    }

    /// Waits for the steps.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    /// Those of `quantities` that change as the run goes. Free flight gives its velocities as they are stored.
    fn read(&mut self, quantities: &[Quantity], rows: Range<usize>) -> std::result::Result<Pending, Halt>;

    /// Every position row by row, in the run's precision, where the engine can give that faster than `read`.
    fn table_of_positions(&self) -> Option<Column> {
        None
    }

    fn tally(&mut self) -> std::result::Result<Tally, Halt> {
        Ok(Tally::default())
    }

    /// What the spheres do to the walls at this step.
    fn reactions(&mut self) -> std::result::Result<Vec<Reaction>, Halt> {
        Ok(Vec::new())
    }

    /// The exact state, unless `read` gives that.
    fn state(&mut self) -> Result<Option<State>> {
        Ok(None)
    }

    /// If it divides space among ranks.
    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// Takes new constants, such as gravity, for a system that is otherwise the same.
    fn retune(&mut self, system: &System, model: Model) -> Result<()>;
}
