//! Faster x86-64 versions of some f32 operations in `lanes.rs`, using instructions that `fearless_simd` does not offer.
//!
//! Each public function returns `None` if it does not suit the instruction set, and the caller then uses portable code.

use std::arch::x86_64::*;

use bytemuck::{Pod, cast, cast_slice, cast_slice_mut, pod_read_unaligned};
use fearless_simd::{Avx2, f32x16, kernel, prelude::*};

kernel!(
    #[inline(always)]
    fn guess_avx512(avx512: Avx512, squares: [f32; 16]) -> [f32; 16] {
        let squares: f32x16<_> = squares.simd_into(avx512);
        *f32x16::simd_from(avx512, _mm512_rsqrt14_ps(squares.into()))
    }
);

kernel!(
    #[inline(always)]
    fn guess_avx2(avx2: Avx2, squares: [f32; 8]) -> [f32; 8] {
        cast(_mm256_rsqrt_ps(cast(squares)))
    }
);

/// Approximates `1 / sqrt(square)` in f32 to at least 11 bits. It needs AVX2 or AVX-512, which have an FMA to refine
/// the result.
#[inline(always)]
pub fn rough_inverse_sqrt<S: Simd, V: SimdFloat<S, Element: Pod>>(mut square: V) -> Option<V> {
    let level = square.token().level();
    let avx2 = level
        .as_avx2()
        .filter(|_| size_of::<V::Element>() == 4 && V::LEN >= 8)?;
    let values: &mut [f32] = cast_slice_mut(square.as_mut_slice());
    if let (Some(avx512), Some(all)) = (level.as_avx512(), values.first_chunk_mut()) {
        *all = guess_avx512(avx512, *all);
    } else {
        for eight in values.as_chunks_mut().0 {
            *eight = guess_avx2(avx2, *eight);
        }
    }
    Some(square)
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

/// Gathers eight records into one array for each component. It runs only on AVX2 without AVX-512.
#[inline(always)]
pub fn gather_eight<'a, S: Simd>(simd: S, record: &impl Fn(usize) -> &'a [f32; 4]) -> Option<[[f32; 8]; 4]> {
    let avx2 = simd.level().as_avx2().filter(|_| simd.level().as_avx512().is_none())?;
    let records = [
        record(0),
        record(1),
        record(2),
        record(3),
        record(4),
        record(5),
        record(6),
        record(7),
    ];
    Some(cast(transposed(avx2, records)))
}

kernel!(
    /// Transposes the 4×4 matrices in the low halves and in the high halves of four registers.
    #[inline(always)]
    fn transposed_within_halves(avx2: Avx2, registers: [__m256; 4]) -> [__m256; 4] {
        let [x, y, z, w] = registers;
        let xy_first = _mm256_unpacklo_ps(x, y);
        let xy_last = _mm256_unpackhi_ps(x, y);
        let zw_first = _mm256_unpacklo_ps(z, w);
        let zw_last = _mm256_unpackhi_ps(z, w);
        let mut a = _mm256_shuffle_ps::<0x44>(xy_first, zw_first);
        let mut b = _mm256_shuffle_ps::<0xee>(xy_first, zw_first);
        let mut c = _mm256_shuffle_ps::<0x44>(xy_last, zw_last);
        let mut d = _mm256_shuffle_ps::<0xee>(xy_last, zw_last);
        // Without this barrier, LLVM merges the shuffles around it into permutations that are slow on AMD's processors.
        // SAFETY: the assembly is only a comment, and so does nothing.
        unsafe {
            std::arch::asm!(
                "/* {0} {1} {2} {3} */",
                inout(ymm_reg) a,
                inout(ymm_reg) b,
                inout(ymm_reg) c,
                inout(ymm_reg) d,
                options(pure, nomem, nostack, preserves_flags)
            );
        }
        [a, b, c, d]
    }
);

kernel!(
    /// Returns the two low halves in one register, and the two high halves in another.
    #[inline(always)]
    fn joined_halves(avx2: Avx2, a: __m256, b: __m256) -> [__m256; 2] {
        [
            _mm256_permute2f128_ps::<0x20>(a, b),
            _mm256_permute2f128_ps::<0x31>(a, b),
        ]
    }
);

/// Returns the token for AVX2 if `V` has eight lanes of f32.
#[inline(always)]
fn avx2_for<S: Simd, V: SimdFloat<S>>(simd: S) -> Option<Avx2> {
    simd.level()
        .as_avx2()
        .filter(|_| V::LEN == 8 && size_of::<V::Element>() == 4)
}

/// Turns four vectors of components into records. Register i of the result holds the records of lanes i and i + 4.
#[inline(always)]
fn records_of<S: Simd, V: SimdFloat<S, Element: Pod>>(avx2: Avx2, [x, y, z, w]: [V; 4]) -> [__m256; 4] {
    let components = [
        pod_read_unaligned(cast_slice(x.as_slice())),
        pod_read_unaligned(cast_slice(y.as_slice())),
        pod_read_unaligned(cast_slice(z.as_slice())),
        pod_read_unaligned(cast_slice(w.as_slice())),
    ];
    transposed_within_halves(avx2, components)
}

/// Implements `vectors::scatter` for vectors of eight f32 values.
#[inline(always)]
pub fn scatter_eight<S: Simd, V: SimdFloat<S, Element: Pod>>(
    components: [V; 4],
    records: &mut [[V::Element; 4]],
) -> Option<()> {
    let avx2 = avx2_for::<S, V>(components[0].token())?;
    let [a, b, c, d] = records_of(avx2, components);
    let targets: &mut [[f32; 8]] = cast_slice_mut(records[..8].as_flattened_mut());
    [targets[0], targets[2]] = cast(joined_halves(avx2, a, b));
    [targets[1], targets[3]] = cast(joined_halves(avx2, c, d));
    Some(())
}

/// Implements `vectors::scatter_twins` for vectors of eight f32 values.
#[inline(always)]
pub fn scatter_eight_twins<S: Simd, V: SimdFloat<S, Element: Pod>>(
    [firsts, seconds]: [[V; 4]; 2],
    records: &mut [[V::Element; 4]],
) -> Option<()> {
    let avx2 = avx2_for::<S, V>(firsts[0].token())?;
    let (firsts, seconds) = (records_of(avx2, firsts), records_of(avx2, seconds));
    let targets: &mut [[f32; 8]] = cast_slice_mut(records[..16].as_flattened_mut());
    for lane in 0..4 {
        [targets[lane], targets[lane + 4]] = cast(joined_halves(avx2, firsts[lane], seconds[lane]));
    }
    Some(())
}

/// For each byte, the numbers of its set bits.
static SET_BITS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut bit = 0;
    while bit < 8 * 256 {
        let byte = bit / 8;
        if byte >> (bit % 8) & 1 == 1 {
            table[byte][(byte & ((1usize << (bit % 8)) - 1)).count_ones() as usize] = (bit % 8) as u8;
        }
        bit += 1;
    }
    table
};

kernel!(
    #[inline(always)]
    fn permuted(avx2: Avx2, values: [u32; 8], order: [u8; 8]) -> [u32; 8] {
        let order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(cast(order)));
        cast(_mm256_permutevar8x32_epi32(cast(values), order))
    }
);

/// Implements `lanes::compress_indices` for eight indices, without turning the bits into a vector mask.
#[inline(always)]
pub fn compress_eight<S: Simd>(simd: S, indices: &[u32], lanes: u64) -> Option<[u32; 8]> {
    let order = SET_BITS[usize::from(lanes as u8)];
    Some(permuted(simd.level().as_avx2()?, indices.try_into().ok()?, order))
}

#[repr(align(32))]
struct Masks([[u32; 8]; 256]);

/// For each byte, a mask with all bits set in the lanes of its set bits.
const MASKS: &Masks = &{
    let mut table = [[0; 8]; 256];
    let mut bit = 0;
    while bit < 8 * 256 {
        table[bit / 8][bit % 8] = u32::MAX * ((bit / 8) as u32 >> (bit % 8) & 1);
        bit += 1;
    }
    Masks(table)
};

kernel!(
    #[inline(always)]
    fn masked_below(avx2: Avx2, registers: [__m256; 3], mask: __m256) -> [f32; 8] {
        let [values, tested, limit] = registers;
        cast(_mm256_and_ps(
            values,
            _mm256_and_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(tested, limit), mask),
        ))
    }
);

/// Implements `lanes::keep_below` for eight f32 values. Loading the mask takes fewer instructions than computing it.
#[inline(always)]
pub fn keep_eight_below<S: Simd, V: SimdFloat<S, Element: Pod>>(
    [values, tested, limit]: [V; 3],
    lanes: u64,
) -> Option<V> {
    let avx2 = avx2_for::<S, V>(values.token())?;
    let registers = [
        pod_read_unaligned(cast_slice(values.as_slice())),
        pod_read_unaligned(cast_slice(tested.as_slice())),
        pod_read_unaligned(cast_slice(limit.as_slice())),
    ];
    let kept = masked_below(avx2, registers, cast(MASKS.0[usize::from(lanes as u8)]));
    Some(V::from_slice(values.token(), cast_slice(&kept)))
}
