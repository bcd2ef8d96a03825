//! Numbers as text. Common ones are spelled a batch at a time, in branch-free loops that the compiler vectorises;
//! the rest go one by one through `zmij` or the standard library. That is 2.3 times as fast as `zmij` alone
//! (`cargo bench --bench text`), and spelling is most of the time that a text frame takes.

use fearless_simd::dispatch;

use crate::particles::{Precision, Real};

/// The largest f64 with the most decimals, and some room to scribble.
pub const WIDEST: usize = 384;
pub const BATCH: usize = 256;

/// Each of these writes at the start of `out`, and returns the length.
pub fn word(out: &mut [u8], text: &str) -> usize {
    out[..text.len()].copy_from_slice(text.as_bytes());
    text.len()
}

pub fn whole(out: &mut [u8], value: u64) -> usize {
    word(out, itoa::Buffer::new().format(value))
}

/// Correctly rounded as by `printf`, except that a zero has no sign; or the shortest text that reads back the same.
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

/// A batch of numbers, each as two words of up to eight characters.
pub struct Spelled {
    heads: [u64; BATCH],
    tails: [u64; BATCH],
    /// The head's length, and the whole length above it. 0 for a number that is left to `any_number`.
    lengths: [u64; BATCH],
}

impl Default for Spelled {
    fn default() -> Self {
        Self {
            heads: [0; BATCH],
            tails: [0; BATCH],
            lengths: [0; BATCH],
        }
    }
}

impl Spelled {
    pub fn spell<T: Real>(&mut self, values: &[T], decimals: Option<u32>) {
        dispatch!(crate::simd::level(), _simd => match decimals {
            Some(decimals @ 0..=8) => self.fill(values, Fixed(decimals.into())),
            None if T::PRECISION == Precision::F32 => self.fill(values, ShortestF32),
            _ => {}
        });
    }

    /// In short loops, since the processor cannot overlap the turns of one long one.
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
/// Adding this rounds to a whole number, and leaves it in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

#[inline(always)]
fn rounded(value: f64) -> f64 {
    value + ROUNDER - ROUNDER
}

#[inline(always)]
fn power_of_ten(exponent: u64) -> f64 {
    let factor = |bit: u64, factor: f64| if exponent & bit != 0 { factor } else { 1.0 };
    (factor(1, 1e1) * factor(2, 1e2)) * (factor(4, 1e4) * factor(8, 1e8))
}

#[inline(always)]
fn integer(whole: f64) -> u64 {
    (whole + ROUNDER).to_bits() & 0xffff_ffff
}

/// Turns whole numbers below 10⁸ into their eight decimal digits, one in each byte, the first in the lowest.
#[inline(always)]
fn spread_digits(words: &mut [u64]) {
    // Each product and shift divides: by 10,000, then each half by 100, then each quarter by 10.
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

/// The digits of a whole number below 10⁶ followed by a point, and their length.
#[inline(always)]
fn whole_and_point(digits: u64) -> (u64, u64) {
    let skipped = u64::from((digits >> 8 | 1 << 48).trailing_zeros()) & 56;
    (
        (digits >> 8 | u64::from_le_bytes(*b"0000000.")) >> skipped,
        8 - skipped / 8,
    )
}

/// A way to spell numbers.
trait Style {
    /// The whole part, eight decimals as a whole number, and the marks that `join` needs.
    fn split(&self, value: f64) -> [u64; 3];
    /// From the digits of those two, the head, the tail and their lengths.
    fn join(&self, units: u64, decimals: u64, marks: u64) -> [u64; 3];
}

/// The lowest two marks.
#[inline(always)]
fn marks(is_negative: bool, is_valid: bool) -> u64 {
    u64::from(is_negative) | u64::from(is_valid) << 1
}

#[inline(always)]
fn signed(marks: u64, (head, head_length): (u64, u64), tail: u64, tail_length: u64) -> [u64; 3] {
    let is_negative = marks & 1 != 0;
    let is_valid = marks & 2 != 0;
    let head_length = head_length + u64::from(is_negative);
    let lengths = head_length | head_length.wrapping_add(tail_length) << 8;
    [
        if is_negative { head << 8 | u64::from(b'-') } else { head },
        tail | ZEROS,
        if is_valid { lengths } else { 0 },
    ]
}

/// With this many decimals.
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
            integer(units),
            integer(decimals),
            marks((value < 0.0) & (nearest != 0.0), is_valid),
        ]
    }

    #[inline(always)]
    fn join(&self, units: u64, decimals: u64, marks: u64) -> [u64; 3] {
        // Without decimals, the point is taken back.
        signed(
            marks,
            whole_and_point(units),
            decimals,
            if self.0 == 0 { u64::MAX } else { self.0 },
        )
    }
}

/// As in Giulietti's Schubfach: with enough decimals that neighbouring floats differ, the shortest text is a multiple of
/// ten that still rounds to this float, or else the nearest. From 2⁻¹³ to 10⁶ all of that is exact in f64.
struct ShortestF32;

impl Style for ShortestF32 {
    #[inline(always)]
    fn split(&self, value: f64) -> [u64; 3] {
        let size = value.abs();
        let bits = value.abs().to_bits();
        // At a power of two the float below is nearer, so only those with a short exact text are taken here.
        let is_valid =
            (size == 0.0) | ((1.0 / 8192.0..1e6).contains(&size) & ((bits << 12 != 0) | (size >= 1.0 / 64.0)));
        let exponent = if is_valid & (size != 0.0) { bits >> 52 } else { 1023 };
        // The spacing is 2^(exponent − 1046), and 1233 / 4096 is log₁₀ 2.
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

        // Decimals beyond eight go into the head, which for such a small number starts with `0.`.
        let extra = decimals.saturating_sub(8);
        let carries = fraction >= 1e8;
        let tail = if carries { fraction - 1e8 } else { fraction } * power_of_ten(8u64.saturating_sub(decimals));
        let marks = marks(value.is_sign_negative(), is_valid) | u64::from(carries) << 2 | extra << 3;
        [integer(units), integer(tail), marks]
    }

    #[inline(always)]
    fn join(&self, units: u64, decimals: u64, marks: u64) -> [u64; 3] {
        let carries = marks >> 2 & 1;
        let extra = marks >> 3;
        let small = (
            u64::from_le_bytes(*b"0.000000") | carries << ((8 * extra + 8) & 63),
            extra + 2,
        );
        let tail_length = (71 - u64::from((decimals | u64::from(extra == 0)).leading_zeros())) / 8;
        signed(
            marks,
            if extra > 0 { small } else { whole_and_point(units) },
            decimals,
            tail_length,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    /// Returns how many took the fast path.
    fn assert_same_both_ways<T: Real>(values: &[T], decimals: Option<u32>) -> usize {
        let mut spelled = Spelled::default();
        let mut fast = [0; WIDEST];
        let mut slow = [0; WIDEST];
        let mut count = 0;
        for batch in values.chunks(BATCH) {
            spelled.spell(batch, decimals);
            for (at, &value) in batch.iter().enumerate() {
                let Some(length) = spelled.write(at, &mut fast) else {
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
