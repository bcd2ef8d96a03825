//! Works out the thermostat's coefficients for each batch of steps, if they change from step to step.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;
use crate::particles::{Particles, Quantity};
use crate::scene::temperature_at;
use crate::simd::with_simd;
use crate::system::laws::thermostat::{NOISE_DEVIATION, SCHEDULED_STEPS, Schedule, noise, noise_keys};
use crate::system::{Numerics, System};
use crate::world::{BLOCK_IDS, ExactSum, World};

/// The number of partial sums over a block. They fill a SIMD register, and fix the order of the additions.
const LANES: usize = 16;

/// The ids and the square roots of the masses of some particles that move, padded with particles of no mass.
type Block = Vec<([u32; LANES], [f64; LANES])>;

/// The particles on which the thermostat acts, in the form that gives the momentum of its noise.
struct NoiseWeights {
    /// The value of `Simulation::exchanges` for which the weights hold.
    exchanges: u64,
    /// The particles of each block of ids whose home is this rank. A block is the same on any number of ranks.
    blocks: Vec<Block>,
    /// The mass that moves on all ranks, in internal units.
    mass: f64,
}

impl NoiseWeights {
    /// This is a collective operation.
    fn new(properties: &Particles, system: &System, mass_unit: f64, exchanges: u64) -> Self {
        let moves = |&row: &usize| !system.kinds[properties.kinds.of(row) as usize].is_fixed;
        let mass = |row: usize| properties.get(Quantity::Mass, row) / mass_unit;
        let block = |rows: Range<usize>| {
            let rows: Vec<usize> = rows.filter(moves).collect();
            let lanes = |rows: &[usize]| {
                (
                    std::array::from_fn(|lane| rows.get(lane).map_or(0, |&row| properties.id(row) as u32)),
                    std::array::from_fn(|lane| rows.get(lane).map_or(0.0, |&row| mass(row).sqrt())),
                )
            };
            rows.chunks(LANES).map(lanes).collect()
        };
        Self {
            exchanges,
            blocks: properties.block_ranges(BLOCK_IDS).map(block).collect(),
            mass: properties
                .world
                .all_reduce_sum_f64((0..properties.len).filter(moves).map(mass)),
        }
    }

    /// Returns, for each set of keys, the velocity that noise with a `spread` of 1 gives to the centre of mass. This is
    /// a collective operation.
    fn drifts(&self, keys: &[[u32; 2]], world: World) -> Vec<f64> {
        let momentum = |&keys: &[u32; 2]| {
            let blocks = self.blocks.par_iter().with_min_len(16);
            let of_blocks: Vec<f64> = blocks.map(|block| momentum_of_noise(block, keys)).collect();
            of_blocks.into_iter().collect()
        };
        let mut momenta: Vec<ExactSum> = keys.par_iter().map(momentum).collect();
        world.all_reduce_exact(&mut momenta);
        let scale = NOISE_DEVIATION * self.mass.max(f64::MIN_POSITIVE);
        momenta.iter().map(|momentum| momentum.value() / scale).collect()
    }
}

fn momentum_of_noise(block: &Block, keys: [u32; 2]) -> f64 {
    let mut sums = [0.0; LANES];
    with_simd!(_simd => for (ids, weights) in block {
        for lane in 0..LANES {
            sums[lane] += weights[lane] * f64::from(noise(keys, ids[lane]));
        }
    });
    sums.iter().sum()
}

/// Makes the thermostat's schedules for one run.
#[derive(Default)]
pub struct Scheduler {
    /// The weights for `zero_momentum`, once a step has needed them.
    weights: Option<NoiseWeights>,
}

impl Scheduler {
    /// Returns the schedule of one or more of these steps, from the first, or `None` if the system needs no schedule.
    /// `exchanges` must change whenever `properties` does. This is a collective operation.
    pub fn schedule(
        &mut self,
        system: &System,
        numerics: &Numerics,
        properties: &Particles,
        exchanges: u64,
        wanted: Range<u64>,
    ) -> Result<Option<Schedule>> {
        let Some(thermostat) = system.thermostat.as_ref().filter(|own| own.needs_schedule()) else {
            return Ok(None);
        };
        let first_step = wanted.start;
        let mut steps = Vec::new();
        for step in wanted.take(SCHEDULED_STEPS as usize) {
            let thermal_energy = match temperature_at(system, thermostat, step) {
                Ok(temperature) => system.boltzmann * temperature,
                Err(error) if step == first_step => return Err(error),
                // The run fails only when it reaches this step, so that the step does not depend on the batches.
                Err(_) => break,
            };
            steps.push(thermostat.coefficients(system.dt, thermal_energy, &numerics.units));
        }
        if thermostat.zero_momentum {
            self.weights.take_if(|weights| weights.exchanges != exchanges);
            let new_weights = || NoiseWeights::new(properties, system, numerics.units.mass, exchanges);
            let weights = self.weights.get_or_insert_with(new_weights);
            let (seed, axes) = (numerics.noise_seed(system), system.dimensions());
            let keys_of = |step| (0..axes).map(move |axis| noise_keys(seed, step, axis));
            let keys: Vec<[u32; 2]> = (first_step..).take(steps.len()).flat_map(keys_of).collect();
            let drifts = weights.drifts(&keys, properties.world);
            for (langevin, drift) in steps.iter_mut().zip(drifts.chunks(axes)) {
                for (own, part) in langevin.drift.iter_mut().zip(drift) {
                    *own = langevin.spread * part;
                }
            }
        }
        Ok(Some(Schedule { first_step, steps }))
    }
}
