//! The definition of what is simulated. A scene builds a [`System`], with every default and derived value filled in.

use super::laws::fields::Acceleration;
use super::laws::gravity::GravityLaw;
use super::laws::pair_law::PairLaw;
use super::walls::motion::Wall;
use crate::geometry::{Boundary, Container};
use crate::particles::Precision;

/// The properties that the laws can distinguish particles by, besides radius and mass.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Kind {
    pub is_fixed: bool,
    /// The material's number, counted from 1 in the scene's order, or 0 for no material.
    pub material: usize,
}

impl Kind {
    /// Decodes a sphere's kind, as the inverse of `number`.
    pub fn of_sphere(number: u32) -> Self {
        Self {
            is_fixed: number % 2 == 1,
            material: number as usize / 2,
        }
    }

    /// Encodes a sphere's kind as twice its material, plus 1 if it is fixed. The kernels halve the number to find the
    /// material.
    pub fn number(self) -> u32 {
        2 * self.material as u32 + u32::from(self.is_fixed)
    }
}

/// A Langevin thermostat.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Thermostat {
    /// Boltzmann's constant times the temperature.
    pub thermal_energy: f64,
    pub damping_time: f64,
}

/// The forces, boundaries and time step of a simulation, in the scene's units. All forces are terms of the same step. A
/// system with no force but uniform gravity is in *free flight*.
#[derive(Debug, Clone, PartialEq)]
pub struct System {
    pub precision: Precision,
    pub dt: f64,
    pub seed: u64,
    pub boltzmann: f64,
    pub kinds: Vec<Kind>,
    pub container: Option<Container>,
    /// The coefficient of restitution of point particles that the box reflects.
    pub restitution: f64,
    pub gravity: [f64; 3],
    pub pair_law: Option<PairLaw>,
    pub mutual_gravity: Option<GravityLaw>,
    pub fields: Vec<Acceleration>,
    pub thermostat: Option<Thermostat>,
    pub walls: Vec<Wall>,
    /// The intervals, each as (lowest, highest), that hold the radii of the particles which feeds will insert.
    pub fed_radii: Vec<(f64, f64)>,
}

impl System {
    pub fn is_free_flight(&self) -> bool {
        self.pair_law.is_none() && self.mutual_gravity.is_none() && self.fields.is_empty()
    }

    pub fn has_spheres(&self) -> bool {
        self.pair_law.as_ref().is_some_and(|law| law.cutoff().is_none())
    }

    pub fn boundary(&self) -> [Boundary; 3] {
        self.container
            .map_or([Boundary::Open; 3], |container| container.boundary)
    }

    pub fn time_at(&self, step: u64) -> f64 {
        time_at(step, self.dt)
    }
}

pub fn time_at(step: u64, dt: f64) -> f64 {
    // Rounding to fifteen digits makes 3 × 0.1 print as 0.3.
    let time = step as f64 * dt;
    format!("{time:.14e}").parse().unwrap_or(time)
}
