//! The kernel for the forces between clusters, with one pair of points in each SIMD lane.
//!
//! The sixteen pairs between two clusters fill one register with AVX-512, and several with a narrower instruction set.
//! The kernel takes one register's share of the pairs at a time, such as two of the cluster's points against all its
//! partners with AVX2. It first measures a batch of distances, and then evaluates the law and adds the forces.
//! With AVX2, a single loop that measured the distances and added the forces would have a chain of dependent
//! instructions too long for the processor to overlap its iterations. With AVX-512 in f32, the single loop is faster,
//! so the kernel uses it unless the pairs are packed.

use fearless_simd::prelude::*;

use super::packed_pairs::Packing;
use super::share::{BATCH, Distance, Forces, Neighbours, Share, slot_width};
use crate::cpu::neighbours::cluster_list::{CLUSTER, ClusterList};
use crate::cpu::neighbours::force_ring::Ring;
use crate::cpu::simd::lanes::{Lanes, Narrow, keep_below};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, WithScalar};
use crate::cpu::step::law::Law;
use crate::cpu::step::pass::Pass;
use crate::system::Tally;

/// Evaluates the law in every lane. Returns the separations, and the forces divided by the distances, which are zero
/// for pairs that are out of range or not `listed`.
#[inline(always)]
fn unpacked_force<S: Simd, T: Lanes, L: Law<T>>(
    simd: S,
    law: &L,
    pair: L::Pair<S>,
    distance: &Distance<S, T>,
    listed: u64,
) -> WithScalar<Narrow<S, T>> {
    let force_over_distance = law.force(simd, pair, distance.square, false).force_over_distance;
    let cutoff_squared = L::cutoff_squared::<S>(pair);
    (
        distance.separation,
        keep_below(force_over_distance, distance.square, cutoff_squared, listed),
    )
}

/// Adds the forces of all pairs in a list to the ring. The returned tally is zero unless the pass asks for sums.
/// `PACKS` may be false only for one kind of point and no tallies.
#[inline(always)]
pub fn add_pairs<S: Simd, T: Lanes, L: Law<T>, const PACKS: bool>(
    simd: S,
    pass: &Pass<T>,
    law: &L,
    list: &ClusterList,
    ring: &mut Ring<Forces>,
) -> Tally {
    let mut ring = ring.open_for(list.partners(), slot_width::<S, T>(simd));
    let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
    let width = Register::<S, T>::WIDTH;
    let mut distances = [Distance {
        separation: Vec3([zero; 3]),
        square: zero,
    }; BATCH];
    let mut packing = PACKS.then(|| Packing::new(pass));
    let first_pair = law.pair(simd, None);
    let mut tally = Tally::default();
    let axes = pass.axes;
    let neighbours = Neighbours::new(list, pass.records.positions.as_chunks().0);
    for (cluster, sections) in list.clusters() {
        for first in (0..CLUSTER * CLUSTER).step_by(width) {
            let share = Share {
                simd,
                neighbours,
                cluster,
                first,
            };
            let mut given = Vec3([zero; 3]);
            let mut rest = sections.with_pairs(first..first + width);
            let own = share.own_positions();
            if !PACKS && width == CLUSTER * CLUSTER {
                given = share.add_forces(
                    rest.clone(),
                    neighbours.records(rest.clone()).zip(share.listed(rest.clone())),
                    given,
                    &mut ring,
                    #[inline(always)]
                    |(partner, listed)| {
                        unpacked_force(simd, law, first_pair, &share.measure(own, partner, &axes), listed)
                    },
                );
                rest.start = rest.end;
            }
            while !rest.is_empty() {
                let batch = rest.start..rest.end.min(rest.start + BATCH);
                rest.start = batch.end;
                let Some(packing) = &mut packing else {
                    for (partner, distance) in neighbours.records(batch.clone()).zip(&mut distances) {
                        *distance = share.measure(own, partner, &axes);
                    }
                    given = share.add_forces(
                        batch.clone(),
                        distances.iter().zip(share.listed(batch)),
                        given,
                        &mut ring,
                        #[inline(always)]
                        |(distance, listed)| unpacked_force(simd, law, first_pair, distance, listed),
                    );
                    continue;
                };
                let tallies = pass.requests.sums && pass.owns(CLUSTER * cluster);
                let count = packing.pack(&share, batch.clone(), &axes, &mut distances, law.kinds());
                packing.evaluate(simd, law, first_pair, count, Some(&mut tally).filter(|_| tallies));
                let mut place = 0;
                // The batch has a sum of its own. The compiler keeps `given` in memory, where each addition would wait
                // for the last one.
                let of_batch = share.add_forces(
                    batch,
                    distances.iter().zip(0..BATCH),
                    Vec3([zero; 3]),
                    &mut ring,
                    #[inline(always)]
                    |(distance, number)| (distance.separation, packing.unpack(simd, number, &mut place)),
                );
                given = given + of_batch;
            }
            share.finish(given, ring.all_at(cluster));
        }
    }
    tally
}
