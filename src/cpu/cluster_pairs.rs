//! The forces between the points of two clusters, a pair in each SIMD lane.

use fearless_simd::prelude::*;

use super::cluster_list::{CLUSTER, ClusterList};
use super::lanes::{Lanes, Mask, Row, Wide};
use super::law::{Law, apart};
use super::pair_pass::{Pass, sum_of_lanes};
use super::ring::{OpenRing, Ring};
use super::vectors::{Vec3, vec3};
use crate::system::Tally;

/// The force on a cluster. Each lane holds a share of that on the point `lane % CLUSTER`, so that the reactions of a
/// pair of clusters are added as they are.
pub type Forces = [Row; 3];

/// Four lanes for each of a cluster's points, from `first` on.
#[inline(always)]
fn spread<S: Simd, T: Lanes>(simd: S, values: [T; CLUSTER], first: usize) -> Wide<S, T> {
    Wide::<S, T>::from_fn(
        simd,
        #[inline(always)]
        |lane| values[first + lane / CLUSTER],
    )
}

/// Lane 4i + j holds point i of a cluster, and point j of its partner. It tallies only in a pass that observes.
#[inline(always)]
pub fn add_pairs<S: Simd, T: Lanes, L: Law<T>, const IS_PLAIN: bool>(
    simd: S,
    pass: &Pass<T>,
    law: &L,
    list: &ClusterList,
    mut ring: OpenRing<Forces>,
) -> Tally {
    let zero = Wide::<S, T>::splat(simd, T::of(0.0));
    let records = pass.records.positions.as_chunks::<4>().0;
    let axes = pass.axes;
    let any_pair = law.pair(simd, None);
    let is_alike = law.is_alike();
    let mut tally = Tally::default();
    for (cluster, partners) in list.clusters() {
        // In f64, a vector holds only half of the pairs.
        for first in (0..CLUSTER).step_by(T::LANES / CLUSTER) {
            let own_place = vec3!(|axis| spread(simd, records[cluster][axis], first));
            let own_kind = spread(simd, records[cluster][3], first);
            let mut force = Vec3([zero; 3]);
            let mut potential = zero;
            let mut virial = zero;
            for partner in partners {
                let theirs = &records[partner.cluster as usize];
                let apart = apart::<S, T>(vec3!(|axis| T::repeat(simd, &theirs[axis])), own_place, &axes);
                let square = apart.dot(apart);
                let pair = if IS_PLAIN || is_alike {
                    any_pair
                } else {
                    law.pair(simd, Some([own_kind, T::repeat(simd, &theirs[3])]))
                };
                let pair = L::force::<S>(pair, square);
                let is_listed = Mask::<S, T>::from_bitmask(simd, u64::from(partner.pairs) >> (CLUSTER * first));
                let counts = is_listed & pair.is_in_range;
                let strength = counts.select(pair.strength, zero);
                force = force.plus(apart, strength);
                let reaction = ring.at(partner.cluster as usize);
                Vec3::load(simd, reaction).plus(apart, -strength).store(reaction);
                if !IS_PLAIN {
                    potential += counts.select(pair.energy, zero);
                    virial = strength.mul_add(square, virial);
                }
            }
            add_to_own::<S, T>(force, first, ring.at(cluster));
            if !IS_PLAIN && pass.is_observing {
                tally.potential += sum_of_lanes(potential.as_slice());
                tally.virial += sum_of_lanes(virial.as_slice());
            }
        }
    }
    tally
}

/// Each four lanes of `force` belong to one point, from `first` on.
#[inline(always)]
fn add_to_own<S: Simd, T: Lanes>(force: Vec3<Wide<S, T>>, first: usize, forces: &mut Forces) {
    for (force, row) in force.0.into_iter().zip(forces) {
        let (even, odd) = force.deinterleave(force);
        let halves = even + odd;
        let (even, odd) = halves.deinterleave(halves);
        let wholes = even + odd;
        let points = T::LANES / CLUSTER;
        for (sum, &whole) in row.values_mut::<T>()[first..first + points]
            .iter_mut()
            .zip(wholes.as_slice())
        {
            *sum += whole;
        }
    }
}

/// The forces on the block that starts with this point.
#[inline(always)]
pub fn take<S: Simd, T: Lanes>(simd: S, ring: &mut Ring<Forces>, first: usize) -> Vec3<Wide<S, T>> {
    let clusters = ring.finished(first / CLUSTER, T::LANES / CLUSTER);
    let force = vec3!(|axis| {
        let mut sum = Wide::<S, T>::splat(simd, T::of(0.0));
        for share in 0..T::LANES / CLUSTER {
            let mut row = Row::default();
            for (points, forces) in row
                .values_mut::<T>()
                .as_chunks_mut::<CLUSTER>()
                .0
                .iter_mut()
                .zip(&*clusters)
            {
                *points = forces[axis].values::<T>().as_chunks::<CLUSTER>().0[share];
            }
            sum += row.load::<S, T>(simd);
        }
        sum
    });
    bytemuck::fill_zeroes(clusters);
    force
}
