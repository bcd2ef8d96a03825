//! The kernel for the forces between clusters, with one pair of points in each SIMD lane.
//!
//! The sixteen pairs between two clusters fill one register with AVX-512, and several with a narrower instruction set.
//! The kernel takes one register's share of the pairs at a time, such as two of the cluster's points against all its
//! partners with AVX2. It first measures a batch of distances, and then evaluates the law and adds the
//! forces. One loop that did both would have a chain of dependent instructions too long for the processor to overlap
//! its iterations.

use fearless_simd::prelude::*;

use super::packed_pairs::Packing;
use super::share::{BATCH, Distances, Forces, Share, slot_width};
use crate::cpu::neighbours::cluster_list::{CLUSTER, ClusterList};
use crate::cpu::neighbours::force_ring::Ring;
use crate::cpu::simd::lanes::{Lanes, Narrow, keep_lanes};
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
    let mut ring = ring.open_wide(slot_width::<S, T>(simd));
    let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
    let width = Register::<S, T>::WIDTH;
    let mut distances = Distances {
        separations: [Vec3([zero; 3]); BATCH],
        squares: [zero; BATCH],
    };
    let mut packing = PACKS.then(|| Packing::new(pass));
    let first_pair = law.pair(simd, None);
    let mut tally = Tally::default();
    let axes = pass.axes;
    let records = pass.records.positions.as_chunks().0;
    for (cluster, partners) in list.clusters() {
        for first in (0..CLUSTER * CLUSTER).step_by(width) {
            let share = Share {
                simd,
                records,
                cluster,
                first,
            };
            let mut force = Vec3([zero; 3]);
            for batch in partners.with_pairs(first..first + width).chunks(BATCH) {
                share.measure(batch, &axes, &mut distances);
                let Some(packing) = &mut packing else {
                    force = share.add_forces(
                        batch,
                        &distances,
                        force,
                        &mut ring,
                        #[inline(always)]
                        |number, partner| {
                            let pair = law.force(simd, first_pair, distances.squares[number], false);
                            keep_lanes(
                                pair.is_in_range.select(pair.force_over_distance, zero),
                                share.listed(partner),
                            )
                        },
                    );
                    continue;
                };
                let tallies = pass.requests.sums && pass.owns(CLUSTER * cluster);
                let count = packing.pack(simd, &share, batch, &distances, law.kinds());
                packing.evaluate(simd, law, first_pair, count, Some(&mut tally).filter(|_| tallies));
                let mut place = 0;
                force = share.add_forces(
                    batch,
                    &distances,
                    force,
                    &mut ring,
                    #[inline(always)]
                    |number, _| packing.unpack(simd, number, &mut place),
                );
            }
            share.finish(force, ring.all_at(cluster));
        }
    }
    tally
}
