//! A hash of a set of particles, which does not depend on how they are distributed among ranks. `Numerics` mixes it
//! into the seed.

use rayon::prelude::*;

use crate::particles::{Particles, Quantity};
use crate::random::scramble;

/// The number of rows that are hashed together, a quantity at a time, so that their multiplications overlap.
const ROWS_AT_ONCE: usize = 1024;

/// Hashes the ids, positions and velocities. The values are rounded to f32, so that both precisions get the same hash.
pub fn fingerprint(particles: &Particles) -> u64 {
    let of_block = |first: usize| {
        let rows = first..particles.len.min(first + ROWS_AT_ONCE);
        let mut hashes = Vec::from_iter(rows.clone().map(|row| scramble(particles.id(row) as u64 + 1)));
        for quantity in Quantity::POSITION.into_iter().chain(Quantity::VELOCITY) {
            for (hash, row) in hashes.iter_mut().zip(rows.clone()) {
                // Adding 0 turns −0 into 0.
                let bits = (particles.get(quantity, row) as f32 + 0.0).to_bits();
                *hash = scramble(*hash ^ u64::from(bits));
            }
        }
        hashes.into_iter().fold(0, u64::wrapping_add)
    };
    let own = (0..particles.len)
        .into_par_iter()
        .step_by(ROWS_AT_ONCE)
        .map(of_block)
        .reduce(|| 0, u64::wrapping_add);
    particles
        .world
        .all_gather(&[own])
        .into_iter()
        .fold(0, u64::wrapping_add)
}
