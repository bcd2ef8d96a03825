//! A system in the form that the engines use: in internal units, with every constant derived once in f64.

use std::sync::Arc;

use super::definition::{System, Term};
use super::laws::fields::Kick;
use super::laws::gravity::GravityField;
use super::laws::pair_law::PairLaw;
use super::laws::thermostat::{Langevin, Schedule, Thermostat};
use super::numerics::Numerics;
use super::store::grid::Grid;
use super::store::history::PairState;
use super::store::schema::Schema;
use super::units::Units;
use super::walls::wall_set::WallSet;
use crate::geometry::Container;
use crate::particles::{Particles, Precision, Quantity};
use crate::world::World;

/// A pair law, and the grid of its neighbour search.
#[derive(Debug, Clone)]
pub struct Neighbourhood {
    pub law: PairLaw,
    pub grid: Grid,
    pub has_spheres: bool,
    /// Whether every particle stays in the plane z = 0.
    pub is_flat: bool,
    pub pair_state: PairState,
}

impl Neighbourhood {
    fn new(system: &System, law: &PairLaw, mut grid: Grid, units: &Units) -> Self {
        // A run may be resumed in another precision, and host and device must agree on each particle's level.
        for level in &mut grid.levels {
            level.above = system.precision.round(level.above);
        }
        let law = law.in_units(units);
        Self {
            pair_state: law.pair_state(),
            law,
            grid,
            has_spheres: system.has_spheres(),
            is_flat: system.is_flat,
        }
    }

    /// Returns the part of the skin that is left for motion, once the pair state's reach has been allowed for. The
    /// lists are stale when a particle has moved half of it.
    pub fn free_skin(&self) -> f64 {
        self.grid.skin - 2.0 * self.pair_state.reach
    }

    /// Returns a particle's reach: a sphere's radius, or half the longest cutoff for a point. Two particles interact
    /// within the sum of their reaches.
    pub fn reach(&self, radius: f64) -> f64 {
        if self.has_spheres {
            radius
        } else {
            self.grid.levels[0].reach
        }
    }
}

/// The constants that an engine needs, in internal units unless stated otherwise.
#[derive(Debug, Clone)]
pub struct Model {
    pub precision: Precision,
    pub units: Units,
    /// The point that stored positions are relative to, in the scene's coordinates.
    pub origin: [f64; 3],
    pub dt: f64,
    pub gravity: [f64; 3],
    pub restitution: f64,
    pub neighbourhood: Option<Neighbourhood>,
    pub mutual_gravity: Option<GravityField>,
    pub fields: Option<Arc<Kick>>,
    /// The box, in the scene's units, for particles without a pair law. If the box is closed, their internal units
    /// equal the scene's.
    pub container: Option<Container>,
    pub thermostat: Option<Langevin>,
    /// The thermostat's coefficients for the steps under way, which replace those above. This is `None` if they are the
    /// same at every step.
    pub thermostat_schedule: Option<Schedule>,
    /// The walls, if the particles are spheres that make contacts with them.
    pub wall_set: Option<WallSet>,
    /// The walls, if the particles are atoms that they reflect.
    pub reflecting_walls: Option<WallSet>,
    /// The low and high words of the seed of the run's random numbers.
    pub seed: [u32; 2],
    /// Whether offsets, velocities and spins have Kahan compensation terms.
    pub is_compensated: bool,
    /// The columns that the laws keep for each particle.
    pub schema: Schema,
    /// The number of *running totals*: sums to which every step adds, such as the heat that a wall has given. They are
    /// exact, so they do not depend on when they are read.
    pub totals: usize,
    pub world: World,
    /// A flag for each kind, which is set if its particles never move.
    fixed_kinds: Vec<bool>,
}

/// The properties of a particle that never change, in internal units.
pub struct Properties {
    pub kind: u32,
    pub group: u32,
    pub radius: f64,
    /// The mass, which is infinite for a fixed particle.
    pub mass: f64,
}

impl Model {
    pub fn new(system: &System, numerics: &Numerics) -> Self {
        let units = numerics.units;
        let precision = system.precision;
        let mut neighbourhood = None;
        let mut mutual_gravity = None;
        let mut fields = None;
        for term in &system.terms {
            match term {
                Term::MutualGravity(law) => mutual_gravity = Some(law.field(&units, precision, numerics.uses_tree)),
                Term::Pair(law) => {
                    neighbourhood = (numerics.grid.clone()).map(|grid| Neighbourhood::new(system, law, grid, &units));
                }
                Term::Fields(own) => {
                    fields = Some(Arc::new(Kick::new(
                        own,
                        &units,
                        numerics.origin,
                        system.dt,
                        system.epoch,
                    )))
                }
            }
        }
        let thermostat = system.thermostat.as_ref().map(|thermostat| {
            let thermal_energy = system.boltzmann * thermostat.temperature.at(0.0);
            thermostat.coefficients(system.dt, thermal_energy, &units)
        });
        let needs_schedule = system.thermostat.as_ref().is_some_and(Thermostat::needs_schedule);
        let walls_if = |applies: bool| {
            let grid = numerics.grid.as_ref().filter(|_| applies && !system.walls.is_empty());
            grid.map(|grid| WallSet::new(system, grid, units))
        };
        Self {
            precision,
            units,
            origin: numerics.origin,
            dt: system.dt / units.time,
            gravity: system.gravity.map(|acceleration| acceleration / units.acceleration()),
            restitution: system.restitution,
            is_compensated: neighbourhood.is_none()
                || (precision == Precision::F32 && (numerics.needs_compensation || fields.is_some())),
            fields,
            container: system.container,
            neighbourhood,
            mutual_gravity,
            thermostat,
            thermostat_schedule: needs_schedule.then(Schedule::default),
            wall_set: walls_if(system.has_spheres()),
            reflecting_walls: walls_if(!system.has_spheres()),
            seed: numerics.noise_seed(system),
            schema: system.schema(&units),
            totals: system.totals(),
            world: World::ALONE,
            fixed_kinds: system.kinds.iter().map(|kind| kind.is_fixed).collect(),
        }
    }

    /// Returns the model for a run on these ranks.
    pub fn on_ranks(self, world: World) -> Self {
        Self { world, ..self }
    }

    /// Returns the model with another time step, in internal units. The constants that derive from the step stay.
    pub fn with_dt(self, dt: f64) -> Self {
        Self { dt, ..self }
    }

    /// Returns the largest offset that is allowed. Beyond it, the offset or its square overflows.
    pub fn farthest(&self) -> f64 {
        match (self.mutual_gravity, self.precision) {
            (Some(law), _) => law.farthest,
            (None, Precision::F32) => f32::MAX.into(),
            (None, Precision::F64) => f64::MAX,
        }
    }

    /// Whether the run uses domain decomposition. With mutual gravity it does not, since every rank holds all the
    /// particles.
    pub fn is_decomposed(&self) -> bool {
        !self.world.is_alone() && self.neighbourhood.is_some() && self.mutual_gravity.is_none()
    }

    pub fn has_spheres(&self) -> bool {
        self.neighbourhood
            .as_ref()
            .is_some_and(|neighbourhood| neighbourhood.has_spheres)
    }

    /// Returns the number of values in the history of one contact.
    pub fn history_width(&self) -> usize {
        self.neighbourhood
            .as_ref()
            .map_or(0, |neighbourhood| neighbourhood.pair_state.width)
    }

    pub fn properties(&self, particles: &Particles, row: usize) -> Properties {
        let kind = particles.kinds.of(row);
        let mass = particles.get(Quantity::Mass, row) / self.units.mass;
        Properties {
            kind,
            group: particles.groups.of(row),
            radius: self
                .precision
                .round(particles.get(Quantity::Radius, row) / self.units.length),
            mass: if self.fixed_kinds[kind as usize] {
                f64::INFINITY
            } else {
                mass
            },
        }
    }

    /// Returns a stored position in the scene's coordinates. Without a grid there are no anchors, and the offset is
    /// relative to the origin.
    pub fn position(&self, anchor: [u32; 3], offset: [f64; 3]) -> [f64; 3] {
        match &self.neighbourhood {
            Some(neighbourhood) => {
                std::array::from_fn(|axis| neighbourhood.grid.lattice[axis].coordinate(anchor[axis], offset[axis]))
            }
            None => self.position_from_origin(offset),
        }
    }

    #[inline]
    pub fn position_from_origin(&self, offset: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|axis| self.origin[axis] + offset[axis] * self.units.length)
    }

    /// Splits a position into an anchor and an offset, as the inverse of `position`. Returns `None` if it is out of
    /// range.
    pub fn anchor_and_offset(&self, position: [f64; 3]) -> Option<([u32; 3], [f64; 3])> {
        let mut anchor = [0; 3];
        let mut offset = [0.0; 3];
        for axis in 0..3 {
            match &self.neighbourhood {
                Some(neighbourhood) => {
                    (anchor[axis], offset[axis]) = neighbourhood.grid.lattice[axis].split(position[axis])?
                }
                None => offset[axis] = (position[axis] - self.origin[axis]) / self.units.length,
            }
        }
        offset
            .iter()
            .all(|part| part.abs() < self.farthest())
            .then_some((anchor, offset))
    }
}
