//! Accumulates the contact forces and torques on the spheres of one tile, until the integrator takes them.

use fearless_simd::prelude::*;

use crate::cpu::neighbours::force_ring::Ring;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::simd::vectors::Vec3;
use crate::cpu::step::law::Sums;

/// The total force and torque on one sphere.
#[derive(Clone, Copy, bytemuck::Zeroable)]
#[repr(C, align(32))]
pub struct Total<T> {
    /// The force. The fourth element is never read.
    force: [T; 4],
    /// The torque. The fourth element is positive if some overlap exceeds the sphere's radius.
    torque: [T; 4],
}

pub type Totals<T> = Ring<Total<T>>;

impl<T: Lanes> Total<T> {
    #[inline(always)]
    pub fn add(&mut self, force: [T; 4], torque: [T; 4]) {
        for component in 0..4 {
            self.force[component] += force[component];
            self.torque[component] += torque[component];
        }
    }
}

/// Moves the totals of the block that starts at sphere `first` into `sums`, and resets them to zero.
#[inline(always)]
pub fn take<S: Simd, T: Lanes>(simd: S, totals: &mut Totals<T>, first: usize, sums: &mut Sums<S, T>) {
    let totals = totals.finished(first, T::LANES);
    let [x, y, z, _] = T::gather(
        simd,
        #[inline(always)]
        |lane| &totals[lane].force,
    );
    sums.force = Vec3([x, y, z]);
    let [x, y, z, crushings] = T::gather(
        simd,
        #[inline(always)]
        |lane| &totals[lane].torque,
    );
    sums.torque = Vec3([x, y, z]);
    sums.crushed = crushings.simd_gt(T::of(0.0));
    bytemuck::fill_zeroes(totals);
}
