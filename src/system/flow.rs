//! Particles that come and go: what an engine is asked, and what is booked.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::engine::{Fault, Halt};
use super::laws::fields::{GROUP, MASS, OTHERS, POSITION, RADIUS, VARIABLES, VELOCITY};
use super::model::Model;
use super::store::state::State;
use crate::particles::{Particles, Quantity};

/// Larger words stand for the sides of the box, and for flags.
pub const MOST_IDS: u32 = (1 << 31) - 16;

/// A particle that an engine has found in a zone.
#[derive(Debug, Clone, Copy)]
pub struct Found {
    /// In the engine's own order.
    pub index: usize,
    /// None where that order is the order of the ids.
    pub id: Option<u32>,
    /// The first that holds it.
    pub zone: usize,
}

/// What an engine reports after a pass over its own particles.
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

/// What one event changes. It comes after a step, so the velocities are staggered.
pub struct Exchange {
    /// The indices of those that leave, in the engine's own order, sorted.
    pub leaving: Vec<usize>,
    pub leaving_radii: Vec<f64>,
    /// Their ids are above all others.
    pub arrivals: Particles,
}

/// An engine whose count can change.
pub trait Exchanging {
    /// The others keep their state, and every contact among them its history.
    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt>;
}

impl Exchange {
    /// The arrivals' velocities are put half a step behind, so that this step shows the ones they were given.
    pub fn arriving_state(&self, model: &Model, step: u64) -> Result<State, Halt> {
        let mut state = State::from_particles(model, &self.arrivals).map_err(|row| Halt::Particle {
            fault: Fault::OutOfRange,
            id: self.arrivals.id(row) as u32,
            step,
        })?;
        for (row, velocity) in state.velocities.iter_mut().enumerate() {
            let pull = self.acceleration_of(model, row, *velocity, step);
            *velocity = [0, 1, 2].map(|axis| velocity[axis] - 0.5 * model.dt * pull[axis]);
        }
        Ok(state)
    }

    /// One that is not finite is left for the step to report.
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

/// What has come and gone so far.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ledger {
    /// Chosen once, since the bytes depend on it.
    pub steps_between_events: u64,
    pub next_id: u32,
    /// By each feed.
    pub inserted: Vec<Amount>,
    /// By each sink.
    pub removed: Vec<Amount>,
    /// The step by which the sinks must be inspected again. None until the particles' speeds have been measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next_inspection: Option<u64>,
    /// Each particle that has been seen in a sink and is not yet removed: its id and the sink's index, sorted by id.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caught: Vec<[usize; 2]>,
}
