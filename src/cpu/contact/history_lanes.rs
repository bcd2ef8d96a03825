//! The contact law's view of the history of one contact in each SIMD lane. The law loads and stores numbered slots.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, vec3};

/// The history of one register of contacts, within a table that has a column for each slot.
pub struct HistoryColumns<'a, S: Simd, T: Lanes> {
    pub simd: S,
    /// The table, from the first contact's value in the first column on.
    pub values: &'a mut [T],
    /// The length of a column.
    pub stride: usize,
    /// The lanes whose contacts touch. The history of the others ends, and becomes zero.
    pub touches: NarrowMask<S, T>,
    /// Whether stores are ignored, as an observing pass needs.
    pub is_read_only: bool,
}

impl<S: Simd, T: Lanes> HistoryColumns<'_, S, T> {
    #[inline(always)]
    pub fn load(&self, slot: usize) -> Narrow<S, T> {
        Narrow::<S, T>::from_slice(self.simd, &self.values[slot * self.stride..][..Register::<S, T>::WIDTH])
    }

    #[inline(always)]
    pub fn store(&mut self, slot: usize, values: Narrow<S, T>) {
        if !self.is_read_only {
            let values = self
                .touches
                .select(values, Narrow::<S, T>::splat(self.simd, T::of(0.0)));
            values.store_slice(&mut self.values[slot * self.stride..][..Register::<S, T>::WIDTH]);
        }
    }

    /// Loads the three slots from `first` on.
    #[inline(always)]
    pub fn load_vector(&self, first: usize) -> Vec3<Narrow<S, T>> {
        vec3!(|axis| self.load(first + axis))
    }

    #[inline(always)]
    pub fn store_vector(&mut self, first: usize, vector: Vec3<Narrow<S, T>>) {
        for axis in 0..3 {
            self.store(first + axis, vector.0[axis]);
        }
    }
}
