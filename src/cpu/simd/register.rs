//! Access to a SIMD row, one hardware register at a time. A row holds one value for each of 16 particles in f32, or 8
//! in f64, and each of those values is a lane.
//!
//! Without AVX-512 a row spans several registers, and a long kernel that worked on whole rows would spend its time
//! spilling them to memory. Long kernels, such as the contact force, loop over `Register::all` instead.

use std::marker::PhantomData;

use fearless_simd::prelude::*;

use super::lanes::{Lanes, Narrow, Row};
use super::vectors::{Vec3, WithScalar, vec3};

/// The range of a row's lanes that one register holds.
#[derive(Clone, Copy)]
pub struct Register<S, T> {
    pub simd: S,
    /// The index within the row of the register's first lane.
    pub start: usize,
    precision: PhantomData<T>,
}

impl<S: Simd, T: Lanes> Register<S, T> {
    /// The number of lanes in a register.
    pub const WIDTH: usize = Narrow::<S, T>::LEN;
    /// The number of registers in a row.
    pub const COUNT: usize = T::LANES / Self::WIDTH;

    /// Returns register `number % COUNT` of a row.
    #[inline(always)]
    pub fn new(simd: S, number: usize) -> Self {
        Self {
            simd,
            start: number % Self::COUNT * Self::WIDTH,
            precision: PhantomData,
        }
    }

    /// Returns the registers of a row, in order.
    #[inline(always)]
    pub fn all(simd: S) -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(
            #[inline(always)]
            move |number| Self::new(simd, number),
        )
    }

    /// Returns a number whose lowest `WIDTH` bits are set.
    #[inline(always)]
    pub fn all_lanes(self) -> u64 {
        (1 << Self::WIDTH) - 1
    }

    #[inline(always)]
    pub fn splat(self, value: f64) -> Narrow<S, T> {
        Narrow::<S, T>::splat(self.simd, T::of(value))
    }

    #[inline(always)]
    pub fn load(self, row: &Row) -> Narrow<S, T> {
        Narrow::<S, T>::from_slice(self.simd, &row.values()[self.start..][..Self::WIDTH])
    }

    #[inline(always)]
    pub fn store(self, values: Narrow<S, T>, row: &mut Row) {
        values.store_slice(&mut row.values_mut()[self.start..][..Self::WIDTH]);
    }

    #[inline(always)]
    pub fn load_vector(self, rows: &[Row]) -> Vec3<Narrow<S, T>> {
        vec3!(|axis| self.load(&rows[axis]))
    }

    #[inline(always)]
    pub fn store_vector(self, vector: Vec3<Narrow<S, T>>, rows: &mut [Row]) {
        for (axis, row) in rows[..3].iter_mut().enumerate() {
            self.store(vector.0[axis], row);
        }
    }

    /// Returns `value + change` by Kahan summation. The rows of `compensation` carry the rounding error on to the next
    /// addition.
    #[inline(always)]
    pub fn add_with_compensation(
        self,
        value: Vec3<Narrow<S, T>>,
        change: Vec3<Narrow<S, T>>,
        compensation: &mut [Row],
    ) -> Vec3<Narrow<S, T>> {
        let owed = change + self.load_vector(compensation);
        let sum = value + owed;
        self.store_vector(owed - (sum - value), compensation);
        sum
    }

    /// Gathers a record of four values for each lane, as a vector and a scalar. `record` takes the index of the lane
    /// within the row.
    #[inline(always)]
    pub fn gather_vector<'a>(self, record: impl Fn(usize) -> &'a [T; 4]) -> WithScalar<Narrow<S, T>> {
        let [x, y, z, last] = self.gather(record);
        (Vec3([x, y, z]), last)
    }

    /// Gathers a record of four values for each lane, as four components. `record` takes the index of the lane within
    /// the row.
    #[inline(always)]
    pub fn gather<'a>(self, record: impl Fn(usize) -> &'a [T; 4]) -> [Narrow<S, T>; 4] {
        T::gather_register(
            self.simd,
            #[inline(always)]
            |lane| record(self.start + lane),
        )
    }
}
