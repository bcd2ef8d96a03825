//! Formats numbers as text for `writing::encode`. Numbers of ordinary size are formatted a batch at a time, in
//! branch-free loops that the compiler vectorises. The rest go one by one through `zmij` or the standard library. That
//! is 2.3 times as fast as `zmij` alone (`cargo bench --bench text`), and formatting takes most of a text frame's time.

use fearless_simd::dispatch;

use crate::particles::{Precision, Real};

/// The bytes of room that one number needs: enough for the largest f64 with the most decimals, and some padding.
pub const WIDEST: usize = 384;
/// The number of values that are formatted together.
pub const BATCH: usize = 256;

/// Writes `text` at the start of `out`, and returns its length.
pub fn word(out: &mut [u8], text: &str) -> usize {
    out[..text.len()].copy_from_slice(text.as_bytes());
    text.len()
}

/// Writes an integer at the start of `out`, and returns its length.
pub fn integer(out: &mut [u8], value: u64) -> usize {
    word(out, itoa::Buffer::new().format(value))
}

/// Writes any number at the start of `out`, and returns its length. With `decimals`, the number is correctly rounded as
/// by `printf`, except that a zero has no sign. Without, it is the shortest text that reads back as the same value.
#[inline(never)]
pub fn any_number<T: Real>(out: &mut [u8], value: T, decimals: Option<u32>) -> usize {
    let Some(decimals) = decimals.map(|decimals| decimals as usize) else {
        return word(out, zmij::Buffer::new().format(value));
    };
    let text = format!("{:.decimals$}", value.wide());
    word(
        out,
        if text.bytes().all(|byte| b"-0.".contains(&byte)) {
            text.trim_start_matches('-')
        } else {
            &text
        },
    )
}

/// The text of a batch of numbers. Each is a head and a tail of up to eight characters, packed little-endian.
pub struct FormattedBatch {
    /// The sign, the integer part and the decimal point. A small number's first decimals may follow.
    heads: [u64; BATCH],
    /// The remaining decimals.
    tails: [u64; BATCH],
    /// The head's length in the lowest byte, and the total length in the next. A number that needs `any_number` has 0.
    lengths: [u64; BATCH],
}

impl Default for FormattedBatch {
    fn default() -> Self {
        Self {
            heads: [0; BATCH],
            tails: [0; BATCH],
            lengths: [0; BATCH],
        }
    }
}

impl FormattedBatch {
    /// Formats the first `BATCH` of `values`. This does nothing for more than eight decimals or for the shortest text
    /// of an f64, which are left to `any_number`.
    pub fn format_batch<T: Real>(&mut self, values: &[T], decimals: Option<u32>) {
        dispatch!(crate::simd::level(), _simd => match decimals {
            Some(decimals @ 0..=8) => self.fill(values, Fixed(decimals.into())),
            None if T::PRECISION == Precision::F32 => self.fill(values, ShortestF32),
            _ => {}
        });
    }

    /// Formats a batch in several short loops, since the processor cannot overlap the iterations of one long loop.
    #[inline(always)]
    fn fill<T: Real>(&mut self, values: &[T], style: impl Style) {
        let count = values.len().min(BATCH);
        let heads = &mut self.heads[..count];
        let tails = &mut self.tails[..count];
        let lengths = &mut self.lengths[..count];
        for (at, value) in values[..count].iter().enumerate() {
            [heads[at], tails[at], lengths[at]] = style.split(value.wide());
        }
        spread_digits(heads);
        spread_digits(tails);
        for at in 0..count {
            [heads[at], tails[at], lengths[at]] = style.join(heads[at], tails[at], lengths[at]);
        }
    }

    /// Writes number `at` of the batch at the start of `out`, and returns its length, or `None` if it needs
    /// `any_number`.
    #[inline(always)]
    pub fn write(&self, at: usize, out: &mut [u8; WIDEST]) -> Option<usize> {
        let head = self.lengths[at] as usize & 15;
        let length = self.lengths[at] as usize >> 8 & 31;
        out[..8].copy_from_slice(&self.heads[at].to_le_bytes());
        out[head..head + 8].copy_from_slice(&self.tails[at].to_le_bytes());
        (length > 0).then_some(length)
    }
}

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
/// 1.5 × 2⁵². Adding this to a number rounds it to an integer, which is left in the low bits of the mantissa.
const ROUNDER: f64 = (3u64 << 51) as f64;

#[inline(always)]
fn rounded(value: f64) -> f64 {
    value + ROUNDER - ROUNDER
}

/// Returns 10 to a power from 0 to 15, without a table look-up.
#[inline(always)]
fn power_of_ten(exponent: u64) -> f64 {
    let factor = |bit: u64, factor: f64| if exponent & bit != 0 { factor } else { 1.0 };
    (factor(1, 1e1) * factor(2, 1e2)) * (factor(4, 1e4) * factor(8, 1e8))
}

/// Converts a float that holds an integer below 2³², in a way that vectorises.
#[inline(always)]
fn to_integer(value: f64) -> u64 {
    (value + ROUNDER).to_bits() & 0xffff_ffff
}

/// Turns integers below 10⁸ into their eight decimal digits, one in each byte, with the first digit in the lowest byte.
#[inline(always)]
fn spread_digits(words: &mut [u64]) {
    // Each multiplication and shift is a division: by 10,000, then of each half by 100, then of each quarter by 10.
    for word in &mut *words {
        let upper = ((*word & 0xffff_ffff) * 109_951_163) >> 40;
        *word = upper | word.wrapping_sub(upper * 10_000) << 32;
    }
    for half in bytemuck::cast_slice_mut::<u64, u32>(words) {
        let hundreds = half.wrapping_mul(10_486) >> 20;
        *half = hundreds | half.wrapping_sub(hundreds * 100) << 16;
    }
    for quarter in bytemuck::cast_slice_mut::<u64, u16>(words) {
        let tens = quarter.wrapping_mul(103) >> 10;
        *quarter = tens | quarter.wrapping_sub(tens * 10) << 8;
    }
}

/// Takes the spread digits of an integer below 10⁶. Returns its text, with no leading zeros and with a decimal point
/// after it, and the length of that text.
#[inline(always)]
fn integer_and_point(digits: u64) -> (u64, u64) {
    let skipped = u64::from((digits >> 8 | 1 << 48).trailing_zeros()) & 56;
    (
        (digits >> 8 | u64::from_le_bytes(*b"0000000.")) >> skipped,
        8 - skipped / 8,
    )
}

/// A number format, as the two stages that come before and after `spread_digits`.
trait Style {
    /// Returns the integer part, eight decimals as an integer, and the flags that `join` needs.
    fn split(&self, value: f64) -> [u64; 3];
    /// Takes the results of `split`, with their digits spread, and returns the head, the tail and their packed lengths.
    fn join(&self, units: u64, decimals: u64, flags: u64) -> [u64; 3];
}

/// Packs the flags that all styles have: bit 0 for a negative number, and bit 1 if the fast path is valid for it.
#[inline(always)]
fn flags(is_negative: bool, is_valid: bool) -> u64 {
    u64::from(is_negative) | u64::from(is_valid) << 1
}

/// Puts the sign before the head, turns the tail's digits into ASCII, and packs the lengths.
#[inline(always)]
fn signed(flags: u64, (head, head_length): (u64, u64), tail: u64, tail_length: u64) -> [u64; 3] {
    let is_negative = flags & 1 != 0;
    let is_valid = flags & 2 != 0;
    let head_length = head_length + u64::from(is_negative);
    let lengths = head_length | head_length.wrapping_add(tail_length) << 8;
    [
        if is_negative { head << 8 | u64::from(b'-') } else { head },
        tail | ZEROS,
        if is_valid { lengths } else { 0 },
    ]
}

/// The format with a fixed number of decimals, from 0 to 8.
struct Fixed(u64);

impl Style for Fixed {
    #[inline(always)]
    fn split(&self, value: f64) -> [u64; 3] {
        let scale = power_of_ten(self.0);
        let scaled = value.abs() * scale;
        let nearest = rounded(scaled);
        // Near a tie, the rounding of the product could decide the last digit.
        let is_valid = (value.abs() < 999_999.0) & ((scaled - nearest).abs() + scaled * f64::EPSILON < 0.5);
        let units = rounded((nearest + 0.5) * (1.0 / scale) - 0.5);
        let decimals = (nearest - units * scale) * (1e8 / scale);
        [
            to_integer(units),
            to_integer(decimals),
            flags((value < 0.0) & (nearest != 0.0), is_valid),
        ]
    }

    #[inline(always)]
    fn join(&self, units: u64, decimals: u64, flags: u64) -> [u64; 3] {
        // With no decimals, a tail length of −1 removes the decimal point.
        signed(
            flags,
            integer_and_point(units),
            decimals,
            if self.0 == 0 { u64::MAX } else { self.0 },
        )
    }
}

/// The format that gives the shortest text that reads back as the same f32, following Giulietti's Schubfach algorithm.
/// The value is scaled by enough decimals that neighbouring floats differ. The shortest digits are then a multiple of
/// ten that still rounds to this float, or else the nearest integer. From 2⁻¹³ to 10⁶, all of that is exact in f64.
struct ShortestF32;

impl Style for ShortestF32 {
    #[inline(always)]
    fn split(&self, value: f64) -> [u64; 3] {
        let size = value.abs();
        let bits = value.abs().to_bits();
        // Below a power of two the floats are closer together, so such a value is taken only if its exact text is
        // short.
        let is_valid =
            (size == 0.0) | ((1.0 / 8192.0..1e6).contains(&size) & ((bits << 12 != 0) | (size >= 1.0 / 64.0)));
        let exponent = if is_valid & (size != 0.0) { bits >> 52 } else { 1023 };
        // The spacing of f32 values here is 2^(exponent − 1046), and 1233 / 4096 approximates log₁₀ 2.
        let decimals = (((1046 - exponent) * 1233) >> 12) + 1;
        let scale = power_of_ten(decimals);
        let units = if rounded(size) > size {
            rounded(size) - 1.0
        } else {
            rounded(size)
        };
        let scaled = (size - units) * scale;
        let half_spacing = f64::from_bits((exponent - 24) << 52) * scale;
        let tens = rounded(scaled * 0.1) * 10.0;
        let fraction = if (tens - scaled).abs() < half_spacing {
            tens
        } else {
            rounded(scaled)
        };

        // If there are more than eight decimals, the first ones go into the head, which then starts with `0.`. Flag bit
        // 2 holds the ninth digit from the end, and the bits above it hold the number of extra decimals.
        let extra = decimals.saturating_sub(8);
        let carries = fraction >= 1e8;
        let tail = if carries { fraction - 1e8 } else { fraction } * power_of_ten(8u64.saturating_sub(decimals));
        let flags = flags(value.is_sign_negative(), is_valid) | u64::from(carries) << 2 | extra << 3;
        [to_integer(units), to_integer(tail), flags]
    }

    #[inline(always)]
    fn join(&self, units: u64, decimals: u64, flags: u64) -> [u64; 3] {
        let carries = flags >> 2 & 1;
        let extra = flags >> 3;
        let small = (
            u64::from_le_bytes(*b"0.000000") | carries << ((8 * extra + 8) & 63),
            extra + 2,
        );
        let tail_length = (71 - u64::from((decimals | u64::from(extra == 0)).leading_zeros())) / 8;
        signed(
            flags,
            if extra > 0 { small } else { integer_and_point(units) },
            decimals,
            tail_length,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    /// Checks the fast path against `any_number`, and returns how many values took the fast path.
    fn assert_same_both_ways<T: Real>(values: &[T], decimals: Option<u32>) -> usize {
        let mut formatted = FormattedBatch::default();
        let mut fast = [0; WIDEST];
        let mut slow = [0; WIDEST];
        let mut count = 0;
        for batch in values.chunks(BATCH) {
            formatted.format_batch(batch, decimals);
            for (at, &value) in batch.iter().enumerate() {
                let Some(length) = formatted.write(at, &mut fast) else {
                    continue;
                };
                let expected = any_number(&mut slow, value, decimals);
                assert_eq!(
                    str::from_utf8(&fast[..length]),
                    str::from_utf8(&slow[..expected]),
                    "{value:e} to {decimals:?}"
                );
                count += 1;
            }
        }
        count
    }

    fn samples() -> Vec<f64> {
        let mut random = Random::new(1);
        let drawn: Vec<f64> = (0..100_000)
            .map(|_| random.normal() * 10f64.powi((random.uniform() * 14.0) as i32 - 6))
            .collect();
        let ties = (-300..300).flat_map(|n| {
            [
                f64::from(n) / 16.0,
                f64::from(n) * 0.0005,
                999_999.0 + f64::from(n) * 0.01,
                2f64.powi(n),
                10f64.powi(n),
            ]
        });
        drawn
            .into_iter()
            .chain(ties)
            .chain([f64::MAX, -0.0, f64::NAN])
            .collect()
    }

    #[test]
    fn fixed_decimals_agree_with_the_standard_library() {
        let narrow: Vec<f32> = samples().iter().map(|&value| value as f32).collect();
        for decimals in (0..=8).map(Some) {
            assert!(
                assert_same_both_ways(&samples(), decimals) > 80_000
                    && assert_same_both_ways(&narrow, decimals) > 70_000
            );
        }
        assert_eq!(any_number(&mut [0; WIDEST], f64::MIN, Some(30)), 341);
    }

    #[test]
    fn the_shortest_text_agrees_with_zmij() {
        assert!(assert_same_both_ways(&samples().iter().map(|&value| value as f32).collect::<Vec<_>>(), None) > 60_000);
    }

    #[test]
    #[ignore = "takes some seconds"]
    fn the_shortest_text_agrees_with_zmij_for_every_float() {
        for high in 1e-5f32.to_bits() >> 16..=2e6f32.to_bits() >> 16 {
            assert_same_both_ways(
                &(0..1 << 16)
                    .map(|low| f32::from_bits(high << 16 | low))
                    .collect::<Vec<_>>(),
                None,
            );
        }
    }
}
