//! One SIMD register's share of the pairs between a cluster and its partners, and the sums of the forces on a cluster.
//! `cluster_pairs.rs` builds its kernel from these.

use std::mem::offset_of;

use fearless_simd::prelude::*;

use crate::cpu::neighbours::cluster_list::{CLUSTER, Partner};
use crate::cpu::neighbours::force_ring::{OpenRing, Ring};
use crate::cpu::simd::lanes::{Lanes, Narrow};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, vec3};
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

/// The distances to a batch of partners, with a register for each partner.
pub struct Distances<S: Simd, T: Lanes> {
    /// The vector from the partner's point to the cluster's own point.
    pub separations: [Vec3<Narrow<S, T>>; BATCH],
    pub squares: [Narrow<S, T>; BATCH],
}

/// One register's share of a cluster's pairs. Pair 4i + j joins the cluster's point i with a partner's point j.
pub struct Share<'a, S: Simd, T: Lanes> {
    pub simd: S,
    /// The fine x, y and z positions and the kinds of the four points of every cluster.
    pub records: &'a [[[T; CLUSTER]; 4]],
    pub cluster: usize,
    /// The number of the pair in the register's first lane.
    pub first: usize,
}

impl<S: Simd, T: Lanes> Share<'_, S, T> {
    /// Returns one record's value for the cluster's own point in each lane.
    #[inline(always)]
    fn own(&self, record: usize) -> Narrow<S, T> {
        let values = &self.records[self.cluster][record];
        Narrow::<S, T>::from_fn(
            self.simd,
            #[inline(always)]
            |lane| values[(self.first / CLUSTER + lane / CLUSTER) % CLUSTER],
        )
    }

    /// Returns each pair's index, as a float, in a table of `kinds` × `kinds` entries.
    #[inline(always)]
    pub fn entries(&self, partner: &Partner, kinds: usize) -> Narrow<S, T> {
        let theirs = T::repeat(self.simd, &self.records[partner.cluster as usize][3], self.first);
        self.own(3).mul_add(T::of(kinds as f64), theirs)
    }

    /// Returns a bit for each lane whose pair is in the neighbour list. Higher bits may be set too.
    #[inline(always)]
    pub fn listed(&self, partner: &Partner) -> u64 {
        if Register::<S, T>::WIDTH == 8 && cfg!(target_endian = "little") {
            // This form compiles to the load of one byte.
            let bytes: &[u8] = bytemuck::bytes_of(partner);
            return bytes[offset_of!(Partner, pairs) + self.first / 8 % 2].into();
        }
        u64::from(partner.pairs) >> self.first
    }

    #[inline(always)]
    pub fn measure(&self, partners: &[Partner], axes: &[Axis<T>; 3], distances: &mut Distances<S, T>) {
        let own = vec3!(|axis| self.own(axis));
        for (number, partner) in partners[..partners.len().min(BATCH)].iter().enumerate() {
            let theirs = &self.records[partner.cluster as usize];
            let theirs = vec3!(|axis| T::repeat(self.simd, &theirs[axis], self.first));
            let separation = separation::<S, T>(theirs, own, axes);
            distances.separations[number] = separation;
            distances.squares[number] = separation.dot(separation);
        }
    }

    /// Adds the reactions to the partners' sums in the ring, and returns `force` plus the forces on the own points.
    /// `law` takes a partner's number in the batch, and returns the forces divided by the distances.
    #[inline(always)]
    pub fn add_forces(
        &self,
        partners: &[Partner],
        distances: &Distances<S, T>,
        mut force: Vec3<Narrow<S, T>>,
        ring: &mut OpenRing<Forces>,
        mut law: impl FnMut(usize, &Partner) -> Narrow<S, T>,
    ) -> Vec3<Narrow<S, T>> {
        let start = self.first % sums_per_axis::<S, T>();
        for (number, partner) in partners[..partners.len().min(BATCH)].iter().enumerate() {
            let force_over_distance = law(number, partner);
            let separation = distances.separations[number];
            force = force.plus(separation, force_over_distance);
            let reactions = ring.all_at(partner.cluster as usize);
            for axis in 0..3 {
                let sums = &mut along::<S, T>(reactions, axis)[start..][..Register::<S, T>::WIDTH];
                let before = Narrow::<S, T>::from_slice(self.simd, sums);
                separation.0[axis]
                    .mul_add(-force_over_distance, before)
                    .store_slice(sums);
            }
        }
        force
    }

    /// Sums the lanes of `force` that belong to each own point, and adds the results to the cluster's `forces`.
    #[inline(always)]
    pub fn finish(&self, force: Vec3<Narrow<S, T>>, forces: &mut [Forces]) {
        for axis in 0..3 {
            let sums = &mut along::<S, T>(forces, axis)[self.first / CLUSTER % CLUSTER..];
            for (sum, lanes) in sums.iter_mut().zip(force.0[axis].as_slice().chunks(CLUSTER)) {
                let half = lanes[0] + lanes[1];
                *sum += if let [_, _, third, fourth] = *lanes {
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
