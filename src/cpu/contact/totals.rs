//! Accumulates the contact forces and torques on the spheres of one tile, until the integrator takes them.

use fearless_simd::prelude::*;

use crate::cpu::neighbours::force_ring::Ring;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::simd::register::Register;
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

    #[inline(always)]
    pub fn subtract(&mut self, force: [T; 4], torque: [T; 4]) {
        for component in 0..4 {
            self.force[component] -= force[component];
            self.torque[component] -= torque[component];
        }
    }
}

/// Moves the totals of the block that starts at sphere `first` into `sums`, and resets them to zero.
#[inline(always)]
pub fn take<S: Simd, T: Lanes>(simd: S, totals: &mut Totals<T>, first: usize, sums: &mut Sums) {
    let totals = totals.finished(first, T::LANES);
    for register in Register::<S, T>::all(simd) {
        let (force, _) = register.gather_vector(
            #[inline(always)]
            |lane| &totals[lane].force,
        );
        register.store_vector(force, &mut sums.force);
        let (torque, crushing) = register.gather_vector(
            #[inline(always)]
            |lane| &totals[lane].torque,
        );
        register.store_vector(torque, &mut sums.torque);
        register.store(crushing, &mut sums.crushing);
    }
    bytemuck::fill_zeroes(totals);
}
