//! Arithmetic on 3D vectors, with one vector in each SIMD lane.
//!
//! As in `lanes.rs`, every function is `inline(always)`, so that it is compiled for the caller's instruction set.

use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;

use super::lanes::{Lanes, Row};

/// Stores each lane's `vector` and `w` as one of consecutive records. This is the inverse of `Lanes::gather`.
#[inline(always)]
pub fn scatter<S: Simd, V: SimdFloat<S, Element: Lanes>>(vector: Vec3<V>, w: V, records: &mut [[V::Element; 4]]) {
    #[cfg(target_arch = "x86_64")]
    if super::x86::scatter_eight([vector.0[0], vector.0[1], vector.0[2], w], records).is_some() {
        return;
    }
    let (even_low, even_high) = vector.0[0].interleave(vector.0[2]);
    let (odd_low, odd_high) = vector.0[1].interleave(w);
    let (a, b) = even_low.interleave(odd_low);
    let (c, d) = even_high.interleave(odd_high);
    for (part, values) in [a, b, c, d].into_iter().enumerate() {
        values.store_slice(&mut records.as_flattened_mut()[part * V::LEN..][..V::LEN]);
    }
}

/// Does what `scatter` does for two vectors and two scalars, and stores each lane's two records next to each other.
#[inline(always)]
pub fn scatter_twins<S: Simd, V: SimdFloat<S, Element: Lanes>>(
    [(first, w), (second, other_w)]: [WithScalar<V>; 2],
    records: &mut [[V::Element; 4]],
) {
    #[cfg(target_arch = "x86_64")]
    {
        let ([a, b, c], [d, e, f]) = (first.0, second.0);
        if super::x86::scatter_eight_twins([[a, b, c, w], [d, e, f, other_w]], records).is_some() {
            return;
        }
    }
    // Interleaving puts each lane of the second vector after that of the first.
    let pairs = vec3!(|axis| first.0[axis].interleave(second.0[axis])).0;
    let (low_w, high_w) = w.interleave(other_w);
    scatter(vec3!(|axis| pairs[axis].0), low_w, records);
    scatter(vec3!(|axis| pairs[axis].1), high_w, &mut records[V::LEN..]);
}

/// A 3D vector in each lane, stored as one SIMD vector for each of x, y and z.
#[derive(Clone, Copy)]
pub struct Vec3<V>(pub [V; 3]);

/// A gathered record: its first three components as a vector, and its fourth as a scalar.
pub type WithScalar<V> = (Vec3<V>, V);

/// Builds a `Vec3` by evaluating an expression for axes 0, 1 and 2. It is a macro because a closure might not be
/// inlined.
macro_rules! vec3 {
    (|$axis:ident| $part:expr) => {
        $crate::cpu::simd::vectors::Vec3([
            {
                let $axis = 0usize;
                $part
            },
            {
                let $axis = 1usize;
                $part
            },
            {
                let $axis = 2usize;
                $part
            },
        ])
    };
}
pub(crate) use vec3;

impl<V: Copy + Add<Output = V>> Add for Vec3<V> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        vec3!(|axis| self.0[axis] + other.0[axis])
    }
}

impl<V: Copy + Sub<Output = V>> Sub for Vec3<V> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        vec3!(|axis| self.0[axis] - other.0[axis])
    }
}

impl<V: Copy + Mul<Output = V>> Mul<V> for Vec3<V> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: V) -> Self {
        vec3!(|axis| self.0[axis] * factor)
    }
}

impl<V: Copy> Vec3<V> {
    #[inline(always)]
    pub fn dot<S: Simd>(self, other: Self) -> V
    where
        V: SimdFloat<S>,
    {
        self.0[2].mul_add(other.0[2], self.0[1].mul_add(other.0[1], self.0[0] * other.0[0]))
    }

    #[inline(always)]
    pub fn cross<S: Simd>(self, other: Self) -> Self
    where
        V: SimdFloat<S>,
    {
        vec3!(|axis| self.0[(axis + 1) % 3].mul_sub(
            other.0[(axis + 2) % 3],
            self.0[(axis + 2) % 3] * other.0[(axis + 1) % 3]
        ))
    }

    #[inline(always)]
    pub fn is_finite<S: Simd>(self) -> V::Mask
    where
        V: SimdFloat<S>,
    {
        self.0[0].is_finite() & self.0[1].is_finite() & self.0[2].is_finite()
    }

    /// Returns `self + other * factor`.
    #[inline(always)]
    pub fn plus<S: Simd>(self, other: Self, factor: V) -> Self
    where
        V: SimdFloat<S>,
    {
        vec3!(|axis| other.0[axis].mul_add(factor, self.0[axis]))
    }

    /// Returns `self` in the lanes where the mask is set, and `other` elsewhere.
    #[inline(always)]
    pub fn or_else<S: Simd>(self, mask: V::Mask, other: Self) -> Self
    where
        V: SimdFloat<S>,
    {
        vec3!(|axis| mask.select(self.0[axis], other.0[axis]))
    }

    #[inline(always)]
    pub fn load<S: Simd>(simd: S, rows: &[Row]) -> Self
    where
        V: SimdFloat<S, Element: Lanes>,
    {
        vec3!(|axis| V::from_slice(simd, rows[axis].values()))
    }

    #[inline(always)]
    pub fn store<S: Simd>(self, rows: &mut [Row])
    where
        V: SimdFloat<S, Element: Lanes>,
    {
        for (axis, row) in rows[..3].iter_mut().enumerate() {
            row.store(self.0[axis]);
        }
    }
}
