//! The totals that make up one row of a run's statistics. Sums over particles are taken in f64, in a fixed order.

use glam::DVec3;

use crate::particles::{BlockSums, Particles, Quantity};
use crate::system::{Amount, PairLaw, Sum, System, Tally};
use crate::world::World;

/// Totals at one step, in the scene's units. They have the names of the columns in `docs/commands.md`.
#[derive(Debug, Clone, PartialEq)]
pub struct Stats {
    columns: Vec<(String, Value)>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Value {
    Count(u64),
    Real(f64),
}

impl Stats {
    /// Returns one total, such as `"kinetic"`, or `None` if this scene has no such column.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    /// Every total's name and value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, f64)> {
        self.columns.iter().map(|(name, value)| match *value {
            Value::Count(count) => (name.as_str(), count as f64),
            Value::Real(real) => (name.as_str(), real),
        })
    }

    /// Returns whether each column, in order, holds an integer count.
    pub(crate) fn are_counts(&self) -> impl Iterator<Item = bool> {
        self.columns.iter().map(|(_, value)| matches!(value, Value::Count(_)))
    }

    /// Formats each value as the shortest text that reads back exactly.
    pub(crate) fn texts(&self) -> impl Iterator<Item = String> {
        self.columns.iter().map(|(_, value)| match *value {
            Value::Count(count) => count.to_string(),
            // Adding 0 turns −0 into 0.
            Value::Real(real) => zmij::Buffer::new().format(real + 0.0).to_owned(),
        })
    }

    /// Appends the columns `{name}_count` and `{name}_mass`.
    pub(super) fn amount(&mut self, name: &str, amount: Amount) {
        self.count(&format!("{name}_count"), amount.count);
        self.real(&format!("{name}_mass"), amount.mass);
    }

    pub(super) fn count(&mut self, name: &str, count: u64) {
        self.columns.push((name.to_owned(), Value::Count(count)));
    }

    pub(super) fn real(&mut self, name: &str, real: f64) {
        self.columns.push((name.to_owned(), Value::Real(real)));
    }

    /// Appends the columns `{prefix}x`, `{prefix}y` and `{prefix}z`.
    pub(super) fn vector(&mut self, prefix: &str, vector: DVec3) {
        for (axis, part) in ["x", "y", "z"].into_iter().zip(vector.to_array()) {
            self.real(&format!("{prefix}{axis}"), part);
        }
    }

    /// Builds the columns that every run has, followed by the columns of its pair law.
    pub(super) fn new(step: u64, system: &System, properties: &Particles, sums: &Sums, tally: &Interactions) -> Self {
        let count = properties.total();
        let mut potential = -sums.moment.dot(system.gravity.into()) + tally.potential;
        let mut of_law = Self { columns: Vec::new() };
        match system.pair_law() {
            None => {}
            Some(PairLaw::Contact(_)) => of_law.count("contacts", tally.contacts),
            Some(law @ (PairLaw::LennardJones(_) | PairLaw::Spline(_))) => {
                // In two dimensions, the volume is the area of the box.
                let volume = system.container.map_or(f64::INFINITY, |container| {
                    container.region().sides()[..system.dimensions()].iter().product()
                });
                let mut counts = vec![0; system.kinds.len()];
                for (kind, rows) in properties.kinds.runs() {
                    counts[kind as usize] += rows.len();
                }
                let counts = properties.world.all_reduce_sums(&counts);
                let tail = match law {
                    PairLaw::LennardJones(law) => law.tail(&counts, volume, system.is_flat),
                    _ => Default::default(),
                };
                let moving = counts.iter().zip(&system.kinds).filter(|(_, kind)| !kind.is_fixed);
                let moving: usize = moving.map(|(count, _)| count).sum();
                let dimensions = system.dimensions() as f64;
                let freedom = dimensions * (moving as f64 - 1.0).max(1.0);
                potential += tail.potential;
                of_law.real("temperature", 2.0 * sums.kinetic / (freedom * system.boltzmann));
                of_law.real("virial", tally.virial);
                of_law.real(
                    "pressure",
                    (2.0 * sums.kinetic + tally.virial) / (dimensions * volume) + tail.pressure,
                );
            }
        }

        let mut stats = Self { columns: Vec::new() };
        stats.count("step", step);
        stats.real("time", system.time_at(step));
        stats.count("particles", count as u64);
        stats.real("kinetic", sums.kinetic);
        stats.real("rotational", sums.rotational);
        stats.real("potential", potential);
        stats.real("total", sums.kinetic + sums.rotational + potential);
        stats.vector("momentum_", sums.momentum);
        stats.vector(
            "center_",
            if sums.mass > 0.0 {
                sums.moment / sums.mass
            } else {
                DVec3::ZERO
            },
        );
        stats.columns.extend(of_law.columns);
        stats
    }
}

/// The engine's sums over interactions (a `Tally`), with the energies converted to the scene's units.
pub struct Interactions {
    pub potential: f64,
    pub virial: f64,
    pub energy_at_cutoffs: f64,
    pub contacts: u64,
}

impl Interactions {
    pub fn of(tally: &Tally, energy_unit: f64) -> Self {
        Self {
            potential: tally[Sum::Potential].value() * energy_unit,
            virial: tally[Sum::Virial].value() * energy_unit,
            energy_at_cutoffs: tally[Sum::EnergyAtCutoffs].value() * energy_unit,
            contacts: tally[Sum::Contacts].value().round() as u64,
        }
    }
}

/// The sums of the quantities that depend on one particle alone.
pub struct Sums {
    pub kinetic: f64,
    pub rotational: f64,
    momentum: DVec3,
    /// The sum of mass times position.
    pub moment: DVec3,
    pub mass: f64,
}

/// The fields of `Sums` as nine accumulators, in the order of their declaration.
pub type PartialSums = BlockSums<9>;

impl Sums {
    /// Sums over one chunk of rows.
    pub fn of_chunk(chunk: &Particles) -> PartialSums {
        let spins = Quantity::SPIN.iter().any(|&field| chunk.has(field));
        BlockSums::of(chunk, |row| {
            let mass = chunk.get(Quantity::Mass, row);
            let velocity = DVec3::from(chunk.vector(Quantity::VELOCITY, row));
            let momentum = mass * velocity;
            let moment = mass * DVec3::from(chunk.vector(Quantity::POSITION, row));
            let mut rotational = 0.0;
            if spins {
                let rim = DVec3::from(chunk.vector(Quantity::SPIN, row)) * chunk.get(Quantity::Radius, row);
                rotational = 0.2 * mass * rim.length_squared();
            }
            let kinetic = 0.5 * mass * velocity.length_squared();
            [
                kinetic, rotational, momentum.x, momentum.y, momentum.z, moment.x, moment.y, moment.z, mass,
            ]
        })
    }

    /// Combines the partial sums of all ranks. This is a collective operation.
    pub fn of_all(own: PartialSums, world: World) -> Self {
        let [kinetic, rotational, vectors @ .., mass] = own.totals(world);
        Self {
            kinetic,
            rotational,
            momentum: DVec3::from_slice(&vectors),
            moment: DVec3::from_slice(&vectors[3..]),
            mass,
        }
    }
}
