//! One SIMD register's share of the pairs between a cluster and its partners, and the sums of the forces on a cluster.
//! `cluster_pairs.rs` builds its kernel from these.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::cpu::neighbours::cluster_list::{CLUSTER, ClusterList};
use crate::cpu::neighbours::force_ring::{ListedRing, Ring};
use crate::cpu::simd::lanes::{Lanes, Narrow};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, WithScalar, vec3};
use crate::cpu::step::law::{Axis, Sums, separation};

/// The most partners that go through the stages together.
pub const BATCH: usize = 64;

/// 32 bytes of the partial sums of the forces on a cluster. The sums along x, y and z follow one another in a slot of
/// the ring. Each axis has `sums_per_axis` values, and value i belongs to point `i % CLUSTER`, so that the reactions
/// from a register are added without a shuffle.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
pub struct Forces([u32; 8]);

/// Returns the number of `Forces` in a slot of the ring.
#[inline(always)]
pub fn slot_width<S: Simd, T: Lanes>(_: S) -> usize {
    (3 * sums_per_axis::<S, T>() * size_of::<T>()).div_ceil(size_of::<Forces>())
}

#[inline(always)]
fn sums_per_axis<S: Simd, T: Lanes>() -> usize {
    Register::<S, T>::WIDTH.max(CLUSTER)
}

#[inline(always)]
fn along<S: Simd, T: Lanes>(forces: &mut [Forces], axis: usize) -> &mut [T] {
    &mut bytemuck::cast_slice_mut(forces)[axis * sums_per_axis::<S, T>()..][..sums_per_axis::<S, T>()]
}

/// The distance in each lane between the cluster's own point and a partner's point.
#[derive(Clone, Copy)]
pub struct Distance<S: Simd, T: Lanes> {
    /// The vector from the own point to the partner's.
    pub separation: Vec3<Narrow<S, T>>,
    pub square: Narrow<S, T>,
}

/// The fine x, y and z positions and the kinds of the four points of a cluster.
type ClusterRecord<T> = [[T; CLUSTER]; 4];

/// A neighbour list, and the records of all clusters.
#[derive(Clone, Copy)]
pub struct Neighbours<'a, T> {
    list: &'a ClusterList,
    records: &'a [ClusterRecord<T>],
}

impl<'a, T> Neighbours<'a, T> {
    pub fn new(list: &'a ClusterList, records: &'a [ClusterRecord<T>]) -> Self {
        assert!(list.partners().is_empty() || (list.highest_partner() as usize) < records.len());
        Self { list, records }
    }

    /// Returns the records of the partners at these entries of the list.
    #[inline(always)]
    pub fn records(self, entries: Range<usize>) -> impl Iterator<Item = &'a ClusterRecord<T>> {
        self.list.partners()[entries].iter().map(
            #[inline(always)]
            // SAFETY: `new` has checked that the highest partner has a record.
            move |&partner| unsafe { self.records.get_unchecked(partner as usize) },
        )
    }
}

/// One register's share of a cluster's pairs. Pair 4i + j joins the cluster's point i with a partner's point j.
pub struct Share<'a, S: Simd, T: Lanes> {
    pub simd: S,
    pub neighbours: Neighbours<'a, T>,
    pub cluster: usize,
    /// The number of the pair in the register's first lane.
    pub first: usize,
}

impl<S: Simd, T: Lanes> Share<'_, S, T> {
    /// Returns one record's value for the cluster's own point in each lane.
    #[inline(always)]
    fn own(&self, record: usize) -> Narrow<S, T> {
        let values = &self.neighbours.records[self.cluster][record];
        Narrow::<S, T>::from_fn(
            self.simd,
            #[inline(always)]
            |lane| values[(self.first / CLUSTER + lane / CLUSTER) % CLUSTER],
        )
    }

    /// Returns the position of the cluster's own point in each lane.
    #[inline(always)]
    pub fn own_positions(&self) -> Vec3<Narrow<S, T>> {
        vec3!(|axis| self.own(axis))
    }

    /// Returns each pair's index, as a float, in a table of `kinds` × `kinds` entries.
    #[inline(always)]
    pub fn entries(&self, partner: &ClusterRecord<T>, kinds: usize) -> Narrow<S, T> {
        let theirs = T::repeat(self.simd, &partner[3], self.first);
        self.own(3).mul_add(T::of(kinds as f64), theirs)
    }

    /// Returns, for each of these entries of the list, a bit for each lane whose pair is listed. Higher bits may be set
    /// too.
    #[inline(always)]
    pub fn listed(&self, entries: Range<usize>) -> impl Iterator<Item = u64> {
        let first = self.first;
        self.neighbours.list.pairs()[entries].iter().map(
            #[inline(always)]
            move |pairs| {
                if Register::<S, T>::WIDTH == 8 && cfg!(target_endian = "little") {
                    // This form compiles to the load of one byte.
                    return bytemuck::bytes_of(pairs)[first / 8 % 2].into();
                }
                u64::from(*pairs) >> first
            },
        )
    }

    /// Measures the distances from `own_positions` to a partner.
    #[inline(always)]
    pub fn measure(&self, own: Vec3<Narrow<S, T>>, partner: &ClusterRecord<T>, axes: &[Axis<T>; 3]) -> Distance<S, T> {
        let theirs = vec3!(|axis| T::repeat(self.simd, &partner[axis], self.first));
        let separation = separation::<S, T>(own, theirs, axes);
        Distance {
            separation,
            square: separation.dot(separation),
        }
    }

    /// Adds the forces on the partners at these entries to their sums in the ring, and returns `given` plus those
    /// forces. `law` takes the next of `items`, and returns that partner's separations, and its forces divided by the
    /// distances.
    #[inline(always)]
    pub fn add_forces<I>(
        &self,
        entries: Range<usize>,
        items: impl Iterator<Item = I>,
        mut given: Vec3<Narrow<S, T>>,
        ring: &mut ListedRing<Forces>,
        mut law: impl FnMut(I) -> WithScalar<Narrow<S, T>>,
    ) -> Vec3<Narrow<S, T>> {
        let start = self.first % sums_per_axis::<S, T>();
        ring.for_each(
            entries,
            items,
            #[inline(always)]
            |forces, item| {
                let (separation, force_over_distance) = law(item);
                given = given.plus(separation, force_over_distance);
                for axis in 0..3 {
                    let sums = &mut along::<S, T>(forces, axis)[start..][..Register::<S, T>::WIDTH];
                    let before = Narrow::<S, T>::from_slice(self.simd, sums);
                    separation.0[axis]
                        .mul_add(force_over_distance, before)
                        .store_slice(sums);
                }
            },
        );
        given
    }

    /// Sums the lanes of `given` that belong to each own point, and subtracts the results from the cluster's `forces`.
    #[inline(always)]
    pub fn finish(&self, given: Vec3<Narrow<S, T>>, forces: &mut [Forces]) {
        for axis in 0..3 {
            let sums = &mut along::<S, T>(forces, axis)[self.first / CLUSTER % CLUSTER..];
            for (sum, lanes) in sums.iter_mut().zip(given.0[axis].as_slice().chunks(CLUSTER)) {
                let half = lanes[0] + lanes[1];
                *sum -= if let [_, _, third, fourth] = *lanes {
                    half + (third + fourth)
                } else {
                    half
                };
            }
        }
    }
}

/// Moves the total forces on the block that starts at point `first` into `sums`, and zeroes them in the ring.
#[inline(always)]
pub fn take<S: Simd, T: Lanes>(simd: S, ring: &mut Ring<Forces>, first: usize, sums: &mut Sums) {
    for (number, forces) in ring
        .finished(first / CLUSTER, T::LANES / CLUSTER)
        .chunks_exact_mut(slot_width::<S, T>(simd))
        .enumerate()
    {
        for axis in 0..3 {
            let partial_sums = along::<S, T>(forces, axis);
            let mut total = [T::of(0.0); CLUSTER];
            for partial_sum in partial_sums.as_chunks::<CLUSTER>().0 {
                for point in 0..CLUSTER {
                    total[point] += partial_sum[point];
                }
            }
            partial_sums.fill(T::of(0.0));
            sums.force[axis].values_mut().as_chunks_mut().0[number] = total;
            if axis == 0 {
                // The law's force is NaN if two points are too close.
                let crushing = total.map(|force| if force.wide().is_nan() { force } else { T::of(0.0) });
                sums.crushing.values_mut().as_chunks_mut().0[number] = crushing;
            }
        }
    }
}
