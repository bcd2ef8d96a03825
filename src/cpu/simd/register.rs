//! One register's worth of a block's lanes. A long kernel that works on whole rows spends its time spilling them.

use std::marker::PhantomData;

use fearless_simd::prelude::*;

use super::lanes::{Lanes, Row, Wide};
use super::vectors::{Vec3, WithScalar, vec3};

pub type Narrow<S, T> = <T as Lanes>::Register<S>;
pub type NarrowMask<S, T> = <Narrow<S, T> as SimdBase<S>>::Mask;

#[derive(Clone, Copy)]
pub struct Register<S, T> {
    pub simd: S,
    /// Its first lane.
    pub start: usize,
    precision: PhantomData<T>,
}

impl<S: Simd, T: Lanes> Register<S, T> {
    pub const WIDTH: usize = Narrow::<S, T>::LEN;
    /// In a row.
    pub const COUNT: usize = T::LANES / Self::WIDTH;

    /// Numbers past the last start again at the first.
    #[inline(always)]
    pub fn new(simd: S, number: usize) -> Self {
        Self {
            simd,
            start: number % Self::COUNT * Self::WIDTH,
            precision: PhantomData,
        }
    }

    /// Those of a row, in turn.
    #[inline(always)]
    pub fn all(simd: S) -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(
            #[inline(always)]
            move |number| Self::new(simd, number),
        )
    }

    /// Which of its lanes have their bit set among a row's, and how many.
    #[inline(always)]
    pub fn mask(self, lanes: u64) -> (NarrowMask<S, T>, usize) {
        let own = lanes >> self.start & ((1 << Self::WIDTH) - 1);
        (
            NarrowMask::<S, T>::from_bitmask(self.simd, own),
            own.count_ones() as usize,
        )
    }

    #[inline(always)]
    pub fn of(self, row: Wide<S, T>) -> Narrow<S, T> {
        Narrow::<S, T>::from_slice(self.simd, &row.as_slice()[self.start..][..Self::WIDTH])
    }

    /// Its share of a row of whole numbers.
    #[inline(always)]
    pub fn from_bits(self, wholes: &[u32]) -> Narrow<S, T> {
        let own = &wholes[self.start..][..Self::WIDTH];
        Narrow::<S, T>::from_fn(
            self.simd,
            #[inline(always)]
            |lane| T::from_bits(own[lane]),
        )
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

    /// One record for each lane. `record` is given the lane within the row.
    #[inline(always)]
    pub fn gather_vector<'a>(self, record: impl Fn(usize) -> &'a [T; 4]) -> WithScalar<Narrow<S, T>> {
        let [x, y, z, last] = self.gather(record);
        (Vec3([x, y, z]), last)
    }

    /// The same, as four values.
    #[inline(always)]
    pub fn gather<'a>(self, record: impl Fn(usize) -> &'a [T; 4]) -> [Narrow<S, T>; 4] {
        T::gather_register(
            self.simd,
            #[inline(always)]
            |lane| record(self.start + lane),
        )
    }
}
