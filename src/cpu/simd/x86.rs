//! Faster x86-64 versions of some f32 operations in `lanes.rs`, using instructions that `fearless_simd` does not offer.
//!
//! Each public function returns `None` if it does not suit the instruction set, and the caller then uses portable code.

use std::arch::x86_64::*;

use bytemuck::cast;
use fearless_simd::{f32x16, kernel, prelude::*};

kernel!(
    #[inline(always)]
    fn guess_avx512(avx512: Avx512, squares: [f32; 16]) -> [f32; 16] {
        let squares: f32x16<_> = squares.simd_into(avx512);
        *f32x16::simd_from(avx512, _mm512_rsqrt14_ps(squares.into()))
    }
);

kernel!(
    #[inline(always)]
    fn guess_avx2(avx2: Avx2, squares: [f32; 16]) -> [f32; 16] {
        let [low, high]: [__m256; 2] = cast(squares);
        cast([_mm256_rsqrt_ps(low), _mm256_rsqrt_ps(high)])
    }
);

/// Approximates `1 / sqrt(square)` to at least 11 bits. It needs AVX2 or AVX-512, which have an FMA to refine the
/// result.
#[inline(always)]
pub fn rough_inverse_sqrt<S: Simd>(simd: S, square: f32x16<S>) -> Option<f32x16<S>> {
    let guess = match simd.level().as_avx512() {
        Some(avx512) => guess_avx512(avx512, *square),
        None => guess_avx2(simd.level().as_avx2()?, *square),
    };
    Some(f32x16::load_array(simd, guess))
}

kernel!(
    /// Transposes eight records. Records i and i + 4 share a register, so that no shuffle crosses its 128-bit halves.
    #[inline(always)]
    fn transposed(avx2: Avx2, records: [&[f32; 4]; 8]) -> [__m256; 4] {
        let a = _mm256_set_m128(cast(*records[4]), cast(*records[0]));
        let b = _mm256_set_m128(cast(*records[5]), cast(*records[1]));
        let c = _mm256_set_m128(cast(*records[6]), cast(*records[2]));
        let d = _mm256_set_m128(cast(*records[7]), cast(*records[3]));
        let xy_first = _mm256_unpacklo_ps(a, b);
        let xy_last = _mm256_unpacklo_ps(c, d);
        let zw_first = _mm256_unpackhi_ps(a, b);
        let zw_last = _mm256_unpackhi_ps(c, d);
        [
            _mm256_shuffle_ps::<0x44>(xy_first, xy_last),
            _mm256_shuffle_ps::<0xee>(xy_first, xy_last),
            _mm256_shuffle_ps::<0x44>(zw_first, zw_last),
            _mm256_shuffle_ps::<0xee>(zw_first, zw_last),
        ]
    }
);

/// Gathers the eight records from `first` on into one array for each component. It runs only on AVX2 without AVX-512.
#[inline(always)]
pub fn gather_eight<'a, S: Simd>(
    simd: S,
    record: &impl Fn(usize) -> &'a [f32; 4],
    first: usize,
) -> Option<[[f32; 8]; 4]> {
    let avx2 = simd.level().as_avx2().filter(|_| simd.level().as_avx512().is_none())?;
    let records = [
        record(first),
        record(first + 1),
        record(first + 2),
        record(first + 3),
        record(first + 4),
        record(first + 5),
        record(first + 6),
        record(first + 7),
    ];
    Some(cast(transposed(avx2, records)))
}

/// Implements `Lanes::gather` for processors that have AVX2 but not AVX-512.
#[inline(always)]
pub fn gather<'a, S: Simd>(simd: S, record: &impl Fn(usize) -> &'a [f32; 4]) -> Option<[f32x16<S>; 4]> {
    let low = gather_eight(simd, record, 0)?;
    let high = gather_eight(simd, record, 8)?;
    let mut parts = [f32x16::splat(simd, 0.0); 4];
    for (at, part) in parts.iter_mut().enumerate() {
        *part = f32x16::load_array(simd, cast([low[at], high[at]]));
    }
    Some(parts)
}
