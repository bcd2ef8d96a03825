//! A hash of a set of particles, which does not depend on how they are distributed among ranks. `Numerics` mixes it
//! into the seed.

use rayon::prelude::*;

use crate::particles::{Particles, Quantity};
use crate::random::scramble;

/// Hashes the ids, positions and velocities. The values are rounded to f32, so that both precisions get the same hash.
pub fn fingerprint(particles: &Particles) -> u64 {
    let of_row = |row: usize| {
        let quantities = Quantity::POSITION.into_iter().chain(Quantity::VELOCITY);
        // Adding 0 turns −0 into 0.
        let bits = quantities.map(|quantity| u64::from((particles.get(quantity, row) as f32 + 0.0).to_bits()));
        bits.fold(scramble(particles.id(row) as u64 + 1), |hash, bits| {
            scramble(hash ^ bits)
        })
    };
    let own = (0..particles.len)
        .into_par_iter()
        .map(of_row)
        .reduce(|| 0, u64::wrapping_add);
    particles
        .world
        .all_gather(&[own])
        .into_iter()
        .fold(0, u64::wrapping_add)
}
