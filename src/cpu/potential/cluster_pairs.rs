//! The kernel for the forces between clusters, with one pair of points in each SIMD lane.
//!
//! The sixteen pairs between two clusters fill one register with AVX-512, and several with a narrower instruction set.
//! The kernel takes one register's share of the pairs at a time, such as two of the cluster's points against all its
//! partners with AVX2. It first measures a batch of distances, and then evaluates the law and adds the
//! forces. One loop that did both would have a chain of dependent instructions too long for the processor to overlap
//! its iterations.

use fearless_simd::prelude::*;

use super::packed_pairs::Packing;
use super::share::{BATCH, Distance, Forces, Neighbours, Share, slot_width};
use crate::cpu::neighbours::cluster_list::{CLUSTER, ClusterList};
use crate::cpu::neighbours::force_ring::Ring;
use crate::cpu::simd::lanes::{Lanes, Narrow, keep_below};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::Vec3;
use crate::cpu::step::law::Law;
use crate::cpu::step::pass::Pass;
use crate::system::Tally;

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
            while !rest.is_empty() {
                let batch = rest.start..rest.end.min(rest.start + BATCH);
                rest.start = batch.end;
                share.measure(batch.clone(), &axes, &mut distances);
                let Some(packing) = &mut packing else {
                    given = share.add_forces(
                        batch.clone(),
                        (&distances, share.listed(batch)),
                        given,
                        &mut ring,
                        #[inline(always)]
                        |distance, listed| {
                            let pair = law.force(simd, first_pair, distance.square, false);
                            keep_below(
                                pair.force_over_distance,
                                distance.square,
                                L::cutoff_squared::<S>(first_pair),
                                listed,
                            )
                        },
                    );
                    continue;
                };
                let tallies = pass.requests.sums && pass.owns(CLUSTER * cluster);
                let count = packing.pack(simd, &share, batch.clone(), &distances, law.kinds());
                packing.evaluate(simd, law, first_pair, count, Some(&mut tally).filter(|_| tallies));
                let mut place = 0;
                given = share.add_forces(
                    batch,
                    (&distances, 0..BATCH),
                    given,
                    &mut ring,
                    #[inline(always)]
                    |_, number| packing.unpack(simd, number, &mut place),
                );
            }
            share.finish(given, ring.all_at(cluster));
        }
    }
    tally
}
