//! Inverse square roots for SIMD vectors of any width. In f32 on x86-64 they refine the processor's estimate, which is
//! faster than a square root and a division.

use fearless_simd::prelude::*;

use super::lanes::Lanes;
use crate::particles::Real;

/// The factor that `falloff` leaves out. Callers apply it to a whole sum, which saves a multiplication per pair.
pub const FALLOFF_SCALE: f64 = 1.5;

#[inline(always)]
fn splat<S: Simd, V: SimdFloat<S, Element: Lanes>>(like: V, value: f64) -> V {
    V::splat(like.token(), Real::of(value))
}

/// Returns `1 / sqrt(square)`, for a positive `square` that is not subnormal.
#[inline(always)]
pub fn inverse_sqrt<S: Simd, V: SimdFloat<S, Element: Lanes>>(square: V) -> V {
    #[cfg(target_arch = "x86_64")]
    if let Some(guess) = super::x86::rough_inverse_sqrt(square) {
        // One Newton step doubles the number of correct bits.
        return guess * (square * splat(square, -0.5)).mul_add(guess * guess, splat(square, 1.5));
    }
    splat(square, 1.0) / square.sqrt()
}

/// Returns `1 / (FALLOFF_SCALE * square^1.5)`: the 1/r³ of gravity, from r².
#[inline(always)]
pub fn falloff<S: Simd, V: SimdFloat<S, Element: Lanes>>(square: V) -> V {
    #[cfg(target_arch = "x86_64")]
    if let Some(guess) = super::x86::rough_inverse_sqrt(square) {
        // One Newton step, applied directly to the cube of the guess, doubles the number of correct bits.
        let inverse_square = guess * guess;
        return (guess * inverse_square) * (-square).mul_add(inverse_square, splat(square, 2.5 / FALLOFF_SCALE));
    }
    splat(square, 1.0 / FALLOFF_SCALE) / (square * square.sqrt())
}
