//! The contact law's view of the history of one contact in each SIMD lane. The law loads and stores numbered slots, and
//! the code that calls it decides where they are kept.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Row};
use crate::cpu::simd::register::{Narrow, NarrowMask, Register};
use crate::cpu::simd::vectors::{Vec3, vec3};

pub trait HistoryLanes<S: Simd, T: Lanes> {
    fn load(&self, slot: usize) -> Narrow<S, T>;
    fn store(&mut self, slot: usize, values: Narrow<S, T>);

    /// Loads the three slots from `first` on.
    #[inline(always)]
    fn load_vector(&self, first: usize) -> Vec3<Narrow<S, T>> {
        vec3!(|axis| self.load(first + axis))
    }

    #[inline(always)]
    fn store_vector(&mut self, first: usize, vector: Vec3<Narrow<S, T>>) {
        for axis in 0..3 {
            self.store(first + axis, vector.0[axis]);
        }
    }
}

/// A history that has a row for each slot.
pub struct HistoryRows<'a, S: Simd, T: Lanes> {
    pub register: Register<S, T>,
    pub rows: &'a mut [Row],
    /// The lanes whose contacts touch. The history of the others ends, and becomes zero.
    pub touches: NarrowMask<S, T>,
    /// Whether stores are ignored, as an observing pass needs.
    pub is_read_only: bool,
}

impl<S: Simd, T: Lanes> HistoryLanes<S, T> for HistoryRows<'_, S, T> {
    #[inline(always)]
    fn load(&self, slot: usize) -> Narrow<S, T> {
        self.register.load(&self.rows[slot])
    }

    #[inline(always)]
    fn store(&mut self, slot: usize, values: Narrow<S, T>) {
        if !self.is_read_only {
            let values = self.touches.select(values, self.register.splat(0.0));
            self.register.store(values, &mut self.rows[slot]);
        }
    }
}
