//! The kernel for the forces between two clusters, with one pair of points in each SIMD lane.
//!
//! `clusters.rs` calls `add_pairs` for cheap force laws. `packed_pairs.rs` builds on `OwnCluster` for the other cases.

use fearless_simd::prelude::*;

use crate::cpu::neighbours::cluster_list::{CLUSTER, ClusterList, Partner};
use crate::cpu::neighbours::force_ring::{OpenRing, Ring};
use crate::cpu::simd::lanes::{Lanes, Mask, Row, Wide};
use crate::cpu::simd::vectors::{Vec3, vec3};
use crate::cpu::step::law::{Axis, Law, separation};
use crate::cpu::step::pass::Pass;

/// The x, y and z forces on a cluster. Each lane holds a partial sum for point `lane % CLUSTER`, so that the reactions
/// from a pair of clusters can be added without a shuffle.
pub type Forces = [Row; 3];

/// Repeats each of a cluster's values in four consecutive lanes, starting with that of point `first`.
#[inline(always)]
fn spread<S: Simd, T: Lanes>(simd: S, values: [T; CLUSTER], first: usize) -> Wide<S, T> {
    Wide::<S, T>::from_fn(
        simd,
        #[inline(always)]
        |lane| values[first + lane / CLUSTER],
    )
}

/// A cluster whose neighbour list is being traversed. Lane 4i + j pairs its point `first` + i with a partner's point j.
pub struct OwnCluster<'a, S: Simd, T: Lanes> {
    simd: S,
    /// The fine x, y and z positions and the kinds of the four points of every cluster.
    records: &'a [[[T; CLUSTER]; 4]],
    axes: [Axis<T>; 3],
    cluster: usize,
    /// The first of the cluster's points in the lanes. It is 0 in f32, and 0 or 2 in f64, where a vector holds only
    /// eight pairs.
    first: usize,
    position: Vec3<Wide<S, T>>,
    kind: Wide<S, T>,
    force: Vec3<Wide<S, T>>,
}

impl<'a, S: Simd, T: Lanes> OwnCluster<'a, S, T> {
    #[inline(always)]
    pub fn new(simd: S, pass: &Pass<'a, T>, cluster: usize, first: usize) -> Self {
        let records = pass.records.positions.as_chunks::<4>().0;
        Self {
            simd,
            records,
            axes: pass.axes,
            cluster,
            first,
            position: vec3!(|axis| spread(simd, records[cluster][axis], first)),
            kind: spread(simd, records[cluster][3], first),
            force: Vec3([Wide::<S, T>::splat(simd, T::of(0.0)); 3]),
        }
    }

    /// Returns the vector from the partner's point to this cluster's point, in each lane.
    #[inline(always)]
    pub fn separation_from(&self, partner: &Partner) -> Vec3<Wide<S, T>> {
        let theirs = &self.records[partner.cluster as usize];
        separation::<S, T>(
            vec3!(|axis| T::repeat(self.simd, &theirs[axis])),
            self.position,
            &self.axes,
        )
    }

    /// Returns the mask of the lanes whose pairs are in the neighbour list.
    #[inline(always)]
    pub fn listed(&self, partner: &Partner) -> Mask<S, T> {
        Mask::<S, T>::from_bitmask(self.simd, u64::from(partner.pairs) >> (CLUSTER * self.first))
    }

    /// Returns each pair's index, as a float, in a table of `kinds` × `kinds` entries.
    #[inline(always)]
    pub fn entries(&self, partner: &Partner, kinds: usize) -> Wide<S, T> {
        let theirs = T::repeat(self.simd, &self.records[partner.cluster as usize][3]);
        self.kind.mul_add(T::of(kinds as f64), theirs)
    }

    /// Adds the pair forces to this cluster's running sum, and their reactions to the partner's sum in the ring.
    #[inline(always)]
    pub fn add_force(
        &mut self,
        partner: &Partner,
        separation: Vec3<Wide<S, T>>,
        force_over_distance: Wide<S, T>,
        ring: &mut OpenRing<Forces>,
    ) {
        self.force = self.force.plus(separation, force_over_distance);
        let reaction = ring.at(partner.cluster as usize);
        Vec3::load(self.simd, reaction)
            .plus(separation, -force_over_distance)
            .store(reaction);
    }

    /// Adds this cluster's running sum to the ring.
    #[inline(always)]
    pub fn finish(self, ring: &mut OpenRing<Forces>) {
        add_to_own::<S, T>(self.force, self.first, ring.at(self.cluster));
    }
}

/// Adds the forces of all pairs in a list to the ring. This is the fast path for a cheap law with one kind of point and
/// no tallies, which covers most steps of most runs.
#[inline(always)]
pub fn add_pairs<S: Simd, T: Lanes, L: Law<T>>(
    simd: S,
    pass: &Pass<T>,
    law: &L,
    list: &ClusterList,
    mut ring: OpenRing<Forces>,
) {
    let zero = Wide::<S, T>::splat(simd, T::of(0.0));
    let any_pair = law.pair(simd, None);
    for (cluster, partners) in list.clusters() {
        for first in (0..CLUSTER).step_by(T::LANES / CLUSTER) {
            let mut own = OwnCluster::new(simd, pass, cluster, first);
            for partner in partners {
                let separation = own.separation_from(partner);
                let pair = law.force(simd, any_pair, separation.dot(separation), false);
                let force_over_distance =
                    (own.listed(partner) & pair.is_in_range).select(pair.force_over_distance, zero);
                own.add_force(partner, separation, force_over_distance, &mut ring);
            }
            own.finish(&mut ring);
        }
    }
}

/// Sums each four consecutive lanes of `force`, and adds the results to the cluster's points from `first` on.
#[inline(always)]
fn add_to_own<S: Simd, T: Lanes>(force: Vec3<Wide<S, T>>, first: usize, forces: &mut Forces) {
    for (force, row) in force.0.into_iter().zip(forces) {
        let (even, odd) = force.deinterleave(force);
        let halves = even + odd;
        let (even, odd) = halves.deinterleave(halves);
        let totals = even + odd;
        let points = T::LANES / CLUSTER;
        for (sum, &total) in row.values_mut::<T>()[first..first + points]
            .iter_mut()
            .zip(totals.as_slice())
        {
            *sum += total;
        }
    }
}

/// Returns the total forces on the block that starts at point `first`, and zeroes its partial sums in the ring.
#[inline(always)]
pub fn take<S: Simd, T: Lanes>(simd: S, ring: &mut Ring<Forces>, first: usize) -> Vec3<Wide<S, T>> {
    let clusters = ring.finished(first / CLUSTER, T::LANES / CLUSTER);
    let force = vec3!(|axis| {
        let mut sum = Wide::<S, T>::splat(simd, T::of(0.0));
        for partial in 0..T::LANES / CLUSTER {
            let mut row = Row::default();
            for (points, forces) in row
                .values_mut::<T>()
                .as_chunks_mut::<CLUSTER>()
                .0
                .iter_mut()
                .zip(&*clusters)
            {
                *points = forces[axis].values::<T>().as_chunks::<CLUSTER>().0[partial];
            }
            sum += row.load::<S, T>(simd);
        }
        sum
    });
    bytemuck::fill_zeroes(clusters);
    force
}
