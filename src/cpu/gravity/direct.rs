//! The direct sum of gravity over all pairs of massive bodies, which computes each pair once by Newton's third law.
//!
//! The bodies are split into tiles. Each pair of tiles is a parallel task, and the tasks' results are added in a fixed
//! order. The GPU twin, `shaders/gravity/direct.wgsl`, computes each pair twice, since a GPU cannot add to both bodies
//! in a fixed order.

use fearless_simd::prelude::*;
use rayon::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Row, Wide};
use crate::cpu::simd::roots::{FALLOFF_SCALE, falloff};
use crate::cpu::simd::vectors::{Vec3, vec3};
use crate::simd::with_simd;
use crate::world::World;

/// The fewest massive bodies for which the symmetry saves more than adding up the tiles' results costs.
pub const FEWEST: usize = 2048;
/// The most tiles. The tiling depends only on the number of bodies, so sums have one order for any number of threads.
const MAX_TILES: usize = 24;
/// The fewest bodies in any tile but the last.
const SMALLEST_TILE: usize = 384;

/// The x, y, z and mass of a block of particles.
type Block = [Row; 4];
/// The x, y and z accelerations of each block of a tile, or of all bodies.
type Sums = Vec<[Row; 3]>;

/// Takes each body's position and mass, and returns the accelerations in the same order. This is a collective
/// operation.
pub fn accelerations<T: Lanes>(
    bodies: &[[T; 4]],
    softening_squared: T,
    world: World,
) -> impl Iterator<Item = [T; 3]> + use<T> {
    // The padding has no mass.
    let mut blocks = vec![Block::default(); bodies.len().div_ceil(T::LANES)];
    for (at, body) in bodies.iter().enumerate() {
        for (row, &value) in blocks[at / T::LANES].iter_mut().zip(body) {
            row.values_mut()[at % T::LANES] = value;
        }
    }
    let per_tile = blocks.len().div_ceil(MAX_TILES).max(SMALLEST_TILE / T::LANES);
    let tiles: Vec<&[Block]> = blocks.chunks(per_tile).collect();
    let pairs: Vec<(usize, usize)> = (0..tiles.len()).flat_map(|a| (0..=a).map(move |b| (a, b))).collect();
    let sum_forces =
        |&(a, b): &(usize, usize)| with_simd!(simd => between(simd, softening_squared, tiles[a], tiles[b]));
    let own_pairs = &pairs[world.portion(pairs.len(), 1)];
    let mut sums: Vec<[Sums; 2]> = own_pairs.par_iter().with_max_len(2).map(sum_forces).collect();
    if !world.is_alone() {
        let mut of_all = world.all_gather(&sums.as_flattened().concat()).into_iter();
        let mut next = |tile: usize| of_all.by_ref().take(tiles[tile].len()).collect();
        sums = pairs.iter().map(|&(a, b)| [next(a), next(b)]).collect();
    }

    let total_of = |block: usize| {
        let own = block / per_tile;
        let mut total = [Row::default(); 3];
        for other in 0..tiles.len() {
            let a = own.max(other);
            let b = own.min(other);
            let part = &sums[a * (a + 1) / 2 + b][usize::from(own < other)][block % per_tile];
            for (total, part) in total.iter_mut().zip(part) {
                for (total, &part) in total.values_mut::<T>().iter_mut().zip(part.values::<T>()) {
                    *total += part;
                }
            }
        }
        total
    };
    let totals: Sums = (0..blocks.len())
        .into_par_iter()
        .with_min_len(32)
        .map(total_of)
        .collect();
    (0..bodies.len()).map(move |at| {
        totals[at / T::LANES]
            .each_ref()
            .map(|row| row.values::<T>()[at % T::LANES] * T::of(FALLOFF_SCALE))
    })
}

/// Returns the accelerations of the first tile due to the second, and of the second due to the first. Both are divided
/// by `FALLOFF_SCALE`.
#[inline(always)]
fn between<S: Simd, T: Lanes>(simd: S, softening_squared: T, first: &[Block], second: &[Block]) -> [Sums; 2] {
    // Up to this many bodies of the first tile share the loads and stores of each block of the second.
    const MOST: usize = 4;
    let together = if T::row_is_one_register::<S>() { MOST } else { 1 };
    let zero = Wide::<S, T>::splat(simd, T::of(0.0));
    let softening = zero + softening_squared;
    let [mut on_first, mut on_second] = [first, second].map(|tile| vec![[Row::default(); 3]; tile.len()]);
    for (block, results) in first.iter().zip(&mut on_first) {
        for lane in (0..T::LANES).step_by(together) {
            let mut positions = [Vec3([zero; 3]); MOST];
            let mut negated_masses = [zero; MOST];
            let mut sums = [Vec3([zero; 3]); MOST];
            for at in 0..together {
                positions[at] = vec3!(|axis| zero + block[axis].values::<T>()[lane + at]);
                negated_masses[at] = zero - block[3].values::<T>()[lane + at];
            }
            for (others, reactions) in second.iter().zip(&mut on_second) {
                let position = Vec3::<Wide<S, T>>::load(simd, others);
                let mass = others[3].load::<S, T>(simd);
                let mut reaction = Vec3::<Wide<S, T>>::load(simd, reactions);
                // The work is split into three loops, so that the bodies' long dependency chains overlap.
                let mut forces_over_distance = [zero; MOST];
                for at in 0..together {
                    let Vec3([x, y, z]) = position - positions[at];
                    forces_over_distance[at] = z.mul_add(z, y.mul_add(y, x.mul_add(x, softening)));
                }
                for force_over_distance in &mut forces_over_distance[..together] {
                    *force_over_distance = falloff(*force_over_distance);
                }
                for at in 0..together {
                    let separation = position - positions[at];
                    sums[at] = sums[at].plus(separation, forces_over_distance[at] * mass);
                    reaction = reaction.plus(separation, forces_over_distance[at] * negated_masses[at]);
                }
                reaction.store(reactions);
            }
            for (at, sum) in sums.into_iter().enumerate().take(together) {
                for (row, lanes) in results.iter_mut().zip(sum.0) {
                    row.values_mut()[lane + at] = lanes.reduce_sum();
                }
            }
        }
    }
    [on_first, on_second]
}
