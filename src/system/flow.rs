//! The insertion and removal of particles by feeds and sinks: the requests that `simulation` makes of an engine, and
//! the ledger of the totals.

use glam::DVec3;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::fault::{Fault, Halt};
use super::laws::fields::{GROUP, MASS, OTHERS, POSITION, RADIUS, VARIABLES, VELOCITY};
use super::model::Model;
use super::store::state::State;
use crate::particles::{Particles, Quantity};

/// The limit on the number of ids. Larger values are reserved for the sides of the box and for flags.
pub const MAX_IDS: u32 = (1 << 31) - 16;

/// A particle that an engine has found in a zone.
#[derive(Debug, Clone, Copy)]
pub struct Found {
    /// The particle's index in the engine's own order.
    pub index: usize,
    /// The particle's id, or `None` if the engine keeps its particles in the order of their ids.
    pub id: Option<u32>,
    /// The index of the first zone that contains the particle.
    pub zone: usize,
}

/// A particle that a region query on the CPU has found. Its position and radius are in the scene's units.
pub struct Hit {
    pub found: Found,
    pub position: [f64; 3],
    /// The radius of a sphere under a contact law, and 0 for any other particle.
    pub radius: f64,
}

/// The result of a region query over an engine's own particles.
#[derive(Debug)]
pub struct RegionReport<T = Found> {
    /// The particles in the zones, in the engine's own order.
    pub found: Vec<T>,
    /// The highest speed of any particle along each axis, in the scene's units.
    pub top_speeds: DVec3,
}

impl<T> Default for RegionReport<T> {
    fn default() -> Self {
        Self {
            found: Vec::new(),
            top_speeds: DVec3::ZERO,
        }
    }
}

/// The particles that one event removes and inserts. An event follows a step, so the engine's velocities are staggered.
pub struct Exchange {
    /// The sorted indices of the particles to remove, in the engine's own order.
    pub leaving: Vec<usize>,
    pub leaving_radii: Vec<f64>,
    /// The particles to insert. Their ids are higher than all existing ids.
    pub arrivals: Particles,
}

impl Exchange {
    /// Returns the state of the inserted particles. Their velocities are moved half a step back, so that this step's
    /// output shows the velocities that they were given.
    pub fn arriving_state(&self, model: &Model, step: u64) -> Result<State, Halt> {
        let mut state = State::from_particles(model, &self.arrivals).map_err(|row| Halt::Particle {
            fault: Fault::OutOfRange,
            id: self.arrivals.id(row) as u32,
            step,
        })?;
        for (row, velocity) in state.velocities.iter_mut().enumerate() {
            let acceleration = self.acceleration_of(model, row, *velocity, step);
            *velocity = [0, 1, 2].map(|axis| velocity[axis] - 0.5 * model.dt * acceleration[axis]);
        }
        Ok(state)
    }

    /// Returns the acceleration of an inserted particle by gravity and the force fields. A component that is not finite
    /// becomes 0, and the next step reports the fault.
    fn acceleration_of(&self, model: &Model, row: usize, velocity: [f64; 3], step: u64) -> [f64; 3] {
        let Some(kick) = &model.fields else {
            return model.gravity;
        };
        let properties = model.properties(&self.arrivals, row);
        let position = self.arrivals.vector(Quantity::POSITION, row);
        let mut variables = [0.0; VARIABLES];
        for axis in 0..3 {
            variables[POSITION + axis] = (position[axis] - model.origin[axis]) / model.units.length;
            variables[VELOCITY + axis] = velocity[axis];
            variables[OTHERS + axis] = model.gravity[axis];
        }
        variables[RADIUS] = properties.radius;
        variables[MASS] = properties.mass;
        variables[GROUP] = properties.group.into();
        kick.at(variables, step)
            .map(|part| if part.is_finite() { part } else { 0.0 })
    }
}

/// A number of particles and their total mass.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Amount {
    pub count: u64,
    pub mass: f64,
}

impl Amount {
    pub fn add(&mut self, mass: f64) {
        self.count += 1;
        self.mass += mass;
    }
}

/// The running totals and the schedule of a run's feeds and sinks. A checkpoint saves them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ledger {
    /// The interval between events. It is chosen once, since the results depend on it.
    pub steps_between_events: u64,
    pub next_id: u32,
    /// The amount that each feed has inserted.
    pub inserted: Vec<Amount>,
    /// The amount that each sink has removed.
    pub removed: Vec<Amount>,
    /// The step by which the sinks must be inspected again, or `None` until the particles' speeds have been measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next_inspection: Option<u64>,
    /// Each particle that has been seen in a sink and is not yet removed: its id and the sink's index, sorted by id.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caught: Vec<[usize; 2]>,
    /// The amount that each sink had removed when a stage took it out of the scene.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub absent_sinks: IndexMap<String, Amount>,
    /// The number of particles that stages have added as whole groups.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub placed: u64,
    /// The number of particles that stages have removed as whole groups.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub discarded: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl Ledger {
    /// Returns the ledger of a run that has `count` particles, and no feed or sink so far.
    pub fn idle(count: usize) -> Self {
        Self {
            steps_between_events: 1,
            next_id: count as u32,
            inserted: Vec::new(),
            removed: Vec::new(),
            next_inspection: None,
            caught: Vec::new(),
            absent_sinks: IndexMap::new(),
            placed: 0,
            discarded: 0,
        }
    }

    /// Returns how many particles have been added since the start, and how many have been removed.
    pub fn counts(&self) -> [u64; 2] {
        let inserted = self.inserted.iter().map(|amount| amount.count);
        let removed = self.removed.iter().chain(self.absent_sinks.values());
        [
            inserted.fold(self.placed, u64::saturating_add),
            removed
                .map(|amount| amount.count)
                .fold(self.discarded, u64::saturating_add),
        ]
    }
}
