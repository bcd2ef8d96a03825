//! The numerical choices that a run's results depend on, besides its scene. They are made at the start and saved in
//! checkpoints, so the rules here can be tuned without changing a resumed run. A change of the scene keeps what it can.

use serde::{Deserialize, Serialize};

use super::definition::System;
use super::laws::gravity::{GravityLaw, origin_and_size};
use super::laws::pair_law::{Lengths, PairLaw};
use super::store::grid::{Grid, Level, levels_of};
use super::store::lattice::{Lattice, LatticeRequest};
use super::units::Units;
use crate::error::Result;
use crate::geometry::Container;
use crate::particles::{Particles, Quantity};
use crate::random::scramble;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Numerics {
    pub units: Units,
    /// The point that stored positions are relative to, in the scene's coordinates.
    pub origin: [f64; 3],
    /// The grid of the neighbour search, if the system has a pair law.
    pub grid: Option<Grid>,
    /// Whether one step's changes are too small for f32 without Kahan compensation. This is recorded even in an f64
    /// run.
    #[serde(rename = "needs_remainders")]
    pub needs_compensation: bool,
    /// Whether mutual gravity uses the tree rather than the direct sum.
    pub uses_tree: bool,
    /// A hash of the starting particles if the user supplied them, and else 0. It is mixed into the seed of the
    /// thermostat and the feeds, so that a run which starts from the end of another does not repeat its random numbers.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub fingerprint: u64,
    /// The energy before the first step, if the run conserves energy. It changes no result.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starting_energy: Option<StartingEnergy>,
}

fn is_zero(value: &u64) -> bool {
    *value == 0
}

/// The reference against which a run's drift in energy is measured.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StartingEnergy {
    pub step: u64,
    /// The total energy, with pair potentials shifted to 0 at their cutoffs.
    pub total: f64,
    /// The magnitude of the energy's terms, which stays large even if they cancel in the total.
    pub scale: f64,
}

impl Numerics {
    /// Makes the choices for a new run. `natural_speed` comes from the law's `Rates`.
    pub fn choose(
        system: &System,
        particles: &Particles,
        natural_speed: f64,
        needs_compensation: bool,
    ) -> Result<Self> {
        if let Some(law) = system.pair_law() {
            let lengths = law.lengths(particles, natural_speed * system.dt);
            let length = Units::near(lengths.size, 1.0, 1.0).length;
            let (low, high) = particles.bounds();
            let middle = [0, 1, 2].map(|axis| ((low[axis] + high[axis]) / 2.0 / length).round() * length);
            let numerics = Self::with_neighbours(system, law, particles, lengths, middle)?;
            return Ok(Self {
                needs_compensation,
                ..numerics
            });
        }
        if let Some(law) = system.mutual_gravity() {
            let (origin, size) = origin_and_size(particles, law.softening);
            return Ok(Self::for_orbits(system, law, particles, origin, size));
        }
        let units = Units::near(1.0, 1.0, 1.0);
        Ok(Self {
            units,
            origin: [0.0; 3],
            grid: None,
            needs_compensation: false,
            uses_tree: false,
            fingerprint: 0,
            starting_energy: None,
        })
    }

    /// Makes the choices for a system with a pair law. `middle` becomes the origin along the open axes.
    pub fn with_neighbours(
        system: &System,
        law: &PairLaw,
        particles: &Particles,
        lengths: Lengths,
        middle: [f64; 3],
    ) -> Result<Self> {
        let units = Units::near(lengths.size, system.dt, particles.extent(Quantity::Mass).0);
        let grid = grid_for(system, law, particles, lengths, middle, &units)?;
        Ok(Self {
            units,
            origin: grid.lattice.map(|axis| axis.origin),
            grid: Some(grid),
            needs_compensation: false,
            uses_tree: system.mutual_gravity().is_some_and(|law| law.uses_tree),
            fingerprint: 0,
            starting_energy: None,
        })
    }

    /// Makes the choices for mutual gravity without a pair law. In the units chosen, G is 1 and the dynamical time of a
    /// system of this size is about 1.
    pub fn for_orbits(system: &System, law: &GravityLaw, particles: &Particles, origin: [f64; 3], size: f64) -> Self {
        let size = Units::near(size, 1.0, 1.0).length;
        let total_mass: f64 = (0..particles.len).map(|row| particles.get(Quantity::Mass, row)).sum();
        let gravitational_parameter = law.constant * total_mass;
        let period = if gravitational_parameter > 0.0 {
            size * (size / gravitational_parameter).sqrt()
        } else {
            system.dt
        };
        let mut units = Units::near(size, period, 1.0);
        units.mass = units.length * units.speed() * units.speed() / law.constant;
        Self {
            units,
            origin,
            grid: None,
            needs_compensation: true,
            uses_tree: law.uses_tree,
            fingerprint: 0,
            starting_energy: None,
        }
    }

    /// Returns the low and high words of the seed of the thermostat's noise.
    pub fn noise_seed(&self, system: &System) -> [u32; 2] {
        let seed = scramble(system.seed ^ self.fingerprint);
        [seed as u32, (seed >> 32) as u32]
    }

    /// Chooses the grid again, for particles of new sizes or a law of a new range. The units stay. Stored positions
    /// must then be converted.
    pub fn choose_grid(&mut self, system: &System, particles: &Particles, natural_speed: f64) -> Result<()> {
        let Some((grid, law)) = self.grid.as_mut().zip(system.pair_law()) else {
            return Ok(());
        };
        let lengths = law.lengths(particles, natural_speed * system.dt);
        let middle = grid.lattice.map(|axis| axis.middle());
        *grid = grid_for(system, law, particles, lengths, middle, &self.units)?;
        self.origin = grid.lattice.map(|axis| axis.origin);
        Ok(())
    }

    /// Derives the lattice and the origin again for another box. Stored positions must then be converted.
    pub fn fit_to_box(&mut self, container: Option<Container>) -> Result<()> {
        let Some(grid) = &mut self.grid else { return Ok(()) };
        grid.lattice = Lattice::of_axes(&LatticeRequest {
            container,
            middle: grid.lattice.map(|axis| axis.middle()),
            length_unit: self.units.length,
            skin: grid.skin,
            farthest: 2.0 * (grid.levels[0].reach + grid.skin),
        })?;
        self.origin = grid.lattice.map(|axis| axis.origin);
        Ok(())
    }

    /// Checks values that were read from a checkpoint. Returns false if no run of this system could have saved them,
    /// since an engine could not work with such values.
    pub fn suits(&self, system: &System) -> bool {
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        let has_units = [self.units.length, self.units.time, self.units.mass]
            .into_iter()
            .all(is_positive);
        let Some(grid) = &self.grid else {
            return has_units && system.pair_law().is_none();
        };
        let has_levels = (1..=20).contains(&grid.levels.len())
            && grid.levels.iter().all(|level| is_positive(level.reach))
            && grid.levels.is_sorted_by(|larger, smaller| larger.reach > smaller.reach);
        has_units
            && has_levels
            && system.pair_law().is_some()
            && is_positive(grid.skin)
            && is_positive(grid.longest_move)
            && grid.lattice.map(|axis| axis.boundary) == system.boundary()
            && grid
                .lattice
                .iter()
                .all(|axis| axis.is_sound(grid.skin, 2.0 * (grid.levels[0].reach + grid.skin)))
            && system
                .container
                .is_none_or(|container| (0..3).all(|axis| grid.lattice[axis].spans(&container, axis)))
    }
}

/// Chooses the levels, the skin and the lattice of the neighbour search.
fn grid_for(
    system: &System,
    law: &PairLaw,
    particles: &Particles,
    lengths: Lengths,
    middle: [f64; 3],
    units: &Units,
) -> Result<Grid> {
    let levels = match law.cutoff() {
        Some(cutoff) => vec![Level {
            above: -1.0,
            reach: cutoff / 2.0 / units.length,
        }],
        None => {
            // The radii are rounded to the run's precision, so that an engine puts each sphere in the same level.
            let rounded = |radius: f64| system.precision.round(radius / units.length);
            let present = (0..particles.len)
                .map(|row| particles.get(Quantity::Radius, row))
                .map(|radius| (radius, radius));
            let all = present.chain(system.fed_radii.iter().copied());
            levels_of(all.map(|(low, high)| (rounded(low), rounded(high))), particles.world)
        }
    };
    let skin = lengths.skin / units.length;
    // A sphere that has crossed a wall must still touch it for the fault to be detected. Walls move at most a tenth
    // of a radius in a step.
    let longest_move = if system.walls.is_empty() {
        lengths.size
    } else {
        0.45 * lengths.size
    };
    let request = LatticeRequest {
        container: system.container,
        middle,
        length_unit: units.length,
        skin,
        farthest: 2.0 * (levels[0].reach + skin),
    };
    Ok(Grid {
        lattice: Lattice::of_axes(&request)?,
        levels,
        skin,
        longest_move: longest_move / units.length,
    })
}
