//! The definition of what is simulated. A scene builds a [`System`], with every default and derived value filled in.

use super::epoch::Epoch;
use super::kind::Kind;
use super::laws::conduction::ConductionLaw;
use super::laws::fields::Acceleration;
use super::laws::gravity::GravityLaw;
use super::laws::pair_law::PairLaw;
use super::laws::thermostat::Thermostat;
use super::store::schema::Schema;
use super::units::Units;
use super::walls::motion::Wall;
use crate::geometry::{Boundary, Container};
use crate::particles::Precision;

/// The shape of a system's particles.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape {
    /// A point, such as an atom or a star. It does not spin, and the sides of the box reflect it.
    Point,
    /// A sphere, which spins, reaches as far as its radius, and makes contacts with walls and the sides of the box.
    Sphere,
}

/// One of the forces that a step adds up before it integrates.
#[derive(Debug, Clone, PartialEq)]
pub enum Term {
    MutualGravity(GravityLaw),
    /// A short-range law between neighbours. The engines fuse it with the integrator, which saves a pass over memory.
    Pair(PairLaw),
    /// The user's force fields.
    Fields(Vec<Acceleration>),
}

impl Term {
    /// Returns the term's place in the order of evaluation. The fields are last, because a drag needs the velocity that
    /// the other terms bring about.
    fn place(&self) -> usize {
        match self {
            Self::MutualGravity(_) => 0,
            Self::Pair(_) => 1,
            Self::Fields(_) => 2,
        }
    }
}

/// The forces, boundaries and time step of a simulation, in the scene's units. A system that has no force terms, and so
/// at most uniform gravity, is in *free flight*.
#[derive(Debug, Clone, PartialEq)]
pub struct System {
    pub precision: Precision,
    pub dt: f64,
    pub epoch: Epoch,
    pub seed: u64,
    pub boltzmann: f64,
    pub kinds: Vec<Kind>,
    pub container: Option<Container>,
    /// The coefficient of restitution of point particles that the box reflects.
    pub restitution: f64,
    pub gravity: [f64; 3],
    pub shape: Shape,
    /// Whether the system has two dimensions, so that everything stays in the plane z = 0.
    pub is_flat: bool,
    /// The force terms, in the order of their evaluation, which `add_term` keeps.
    pub terms: Vec<Term>,
    pub thermostat: Option<Thermostat>,
    pub walls: Vec<Wall>,
    /// The intervals, each as (lowest, highest), that hold the radii of the particles which feeds will insert.
    pub fed_radii: Vec<(f64, f64)>,
}

impl System {
    pub fn add_term(&mut self, term: Term) {
        self.terms.push(term);
        self.terms.sort_by_key(Term::place);
    }

    pub fn pair_law(&self) -> Option<&PairLaw> {
        self.terms.iter().find_map(|term| match term {
            Term::Pair(law) => Some(law),
            _ => None,
        })
    }

    pub fn mutual_gravity(&self) -> Option<&GravityLaw> {
        self.terms.iter().find_map(|term| match term {
            Term::MutualGravity(law) => Some(law),
            _ => None,
        })
    }

    pub fn conduction(&self) -> Option<&ConductionLaw> {
        self.pair_law()?.conduction()
    }

    pub fn has_fields(&self) -> bool {
        self.terms.iter().any(|term| matches!(term, Term::Fields(_)))
    }

    pub fn is_free_flight(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn has_spheres(&self) -> bool {
        self.shape == Shape::Sphere
    }

    /// Returns whether the particles are points with a pair potential.
    pub fn has_atoms(&self) -> bool {
        self.pair_law().is_some() && !self.has_spheres()
    }

    pub fn dimensions(&self) -> usize {
        if self.is_flat { 2 } else { 3 }
    }

    /// Returns the columns that the laws declare, for an engine with these internal units.
    pub fn schema(&self, units: &Units) -> Schema {
        Schema::new(self.pair_law().map_or(Vec::new(), |law| law.columns(units)))
    }

    /// Returns the number of values in the history of one contact.
    pub fn history_width(&self) -> usize {
        self.pair_law().map_or(0, |law| law.pair_state().width)
    }

    /// Returns the number of running totals that the laws keep. See `Model::totals`.
    pub fn totals(&self) -> usize {
        // If any wall is heated, every wall has a total for the heat that it has given.
        if self.walls.iter().any(|wall| wall.heat.is_some()) {
            self.walls.len()
        } else {
            0
        }
    }

    pub fn boundary(&self) -> [Boundary; 3] {
        self.container
            .map_or([Boundary::Open; 3], |container| container.boundary)
    }

    /// Returns the time of a step of the present epoch, rounded for output.
    pub fn time_at(&self, step: u64) -> f64 {
        self.epoch.shown_time_at(step, self.dt)
    }
}
