//! An exact sum of floats, which is the same in any order and however the terms are split among threads or ranks.
//!
//! The sum is a long accumulator: a fixed-point number that spans the whole range of f64. Existing crates keep their
//! digits private, but ranks must add them word by word.

const DIGIT_BITS: usize = 32;
/// The number of digits, which is enough for the whole range of f64 and for the carries of 2⁶⁴ terms.
const DIGITS: usize = 68;
/// The value of the lowest bit is 2 to this power.
const LOWEST_EXPONENT: i32 = -1074;
/// The number of additions after which carries must be propagated, so that no word overflows.
const MAX_UNCARRIED: u32 = 1 << 30;

#[derive(Debug, Clone, Default)]
pub struct ExactSum {
    /// The digits, lowest first, followed by the counts of terms that were NaN, +∞ and −∞. The vector is empty until a
    /// term is added.
    words: Vec<i64>,
    /// The number of additions since carries were last propagated.
    uncarried: u32,
}

/// Propagates carries, which leaves every digit but the highest in the range 0..2³².
fn carry(words: &mut [i64]) {
    for digit in 0..DIGITS - 1 {
        words[digit + 1] += words[digit] >> DIGIT_BITS;
        words[digit] &= (1 << DIGIT_BITS) - 1;
    }
}

impl ExactSum {
    pub const WORDS: usize = DIGITS + 3;

    #[inline]
    pub fn add(&mut self, value: f64) {
        if value == 0.0 {
            return;
        }
        self.make_room();
        if !value.is_finite() {
            self.words[DIGITS + usize::from(value > 0.0) + 2 * usize::from(value < 0.0)] += 1;
            return;
        }
        let bits = value.to_bits();
        let exponent = (bits >> 52 & 0x7ff) as usize;
        let mantissa = bits & ((1 << 52) - 1) | u64::from(exponent > 0) << 52;
        let place = exponent.max(1) - 1;
        let shifted = u128::from(mantissa) << (place % DIGIT_BITS);
        let sign = if value < 0.0 { -1 } else { 1 };
        for (number, word) in self.words[place / DIGIT_BITS..][..3].iter_mut().enumerate() {
            *word += sign * i64::from((shifted >> (number * DIGIT_BITS)) as u32);
        }
    }

    /// Prepares for one more addition, by allocating the words or propagating carries if necessary.
    #[inline]
    fn make_room(&mut self) {
        if self.words.is_empty() {
            self.words = vec![0; Self::WORDS];
        }
        self.uncarried += 1;
        if self.uncarried == MAX_UNCARRIED {
            carry(&mut self.words);
            self.uncarried = 1;
        }
    }

    #[inline]
    pub fn join(&mut self, other: &Self) {
        if !other.words.is_empty() {
            self.make_room();
            for (word, theirs) in self.words.iter_mut().zip(other.words()) {
                *word += theirs;
            }
        }
    }

    /// Returns the words with carries propagated. The words of several sums can be added element by element.
    pub(super) fn words(&self) -> [i64; Self::WORDS] {
        let mut words = [0; Self::WORDS];
        words[..self.words.len()].copy_from_slice(&self.words);
        carry(&mut words);
        words
    }

    pub(super) fn of_words(words: &[i64]) -> Self {
        let mut words = words.to_vec();
        carry(&mut words);
        Self { words, uncarried: 1 }
    }

    /// Returns numbers that add up to exactly this sum, the largest first. They depend only on the sum's value.
    pub fn parts(&self) -> Vec<f64> {
        let mut rest = self.clone();
        let mut parts = Vec::new();
        while rest.value() != 0.0 && parts.last().is_none_or(|last: &f64| last.is_finite()) {
            parts.push(rest.value());
            rest.add(-rest.value());
        }
        parts
    }

    /// Returns the sum, rounded to the nearest f64.
    pub fn value(&self) -> f64 {
        let mut words = self.words();
        match words[DIGITS..] {
            [0, 0, 0] => {}
            [0, _, 0] => return f64::INFINITY,
            [0, 0, _] => return f64::NEG_INFINITY,
            _ => return f64::NAN,
        }
        let sign = if words[DIGITS - 1] < 0 { -1 } else { 1 };
        let digits = &mut words[..DIGITS];
        digits.iter_mut().for_each(|digit| *digit *= sign);
        carry(digits);
        let lowest = digits
            .iter()
            .rposition(|&digit| digit != 0)
            .unwrap_or(0)
            .saturating_sub(2);
        let leading = digits[lowest..][..3].iter().rev();
        let leading = leading.fold(0, |integer: u128, &digit| integer << DIGIT_BITS | digit as u128);
        // The lower digits matter only for breaking a tie, so they become one sticky bit.
        let has_rest = digits[..lowest].iter().any(|&digit| digit != 0);
        let exponent = LOWEST_EXPONENT + (lowest * DIGIT_BITS) as i32;
        sign as f64 * libm::ldexp((leading | u128::from(has_rest)) as f64, exponent)
    }
}

impl Extend<f64> for ExactSum {
    fn extend<I: IntoIterator<Item = f64>>(&mut self, values: I) {
        values.into_iter().for_each(|value| self.add(value));
    }
}

impl FromIterator<f64> for ExactSum {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut sum = Self::default();
        sum.extend(values);
        sum
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn sum(values: &[f64]) -> f64 {
        values.iter().copied().collect::<ExactSum>().value()
    }

    proptest! {
        #![proptest_config(crate::system::tests::seeded(256))]

        #[test]
        fn two_terms_round_as_one_addition_does(a: f64, b: f64, fraction in -2.0..2.0) {
            prop_assert_eq!(sum(&[a, b]), a + b);
            prop_assert_eq!(sum(&[a / 2.0, a / 2.0 * fraction]), a / 2.0 + a / 2.0 * fraction);
        }

        #[test]
        fn the_parts_of_a_sum_add_up_to_it_exactly(terms: Vec<f32>) {
            let mut sum: ExactSum = terms.iter().map(|&term| f64::from(term)).collect();
            sum.extend(sum.parts().into_iter().map(|part| -part));
            prop_assert_eq!(sum.value(), 0.0);
        }

        #[test]
        fn opposite_terms_cancel_exactly(noise: Vec<f64>, integers: Vec<i32>) {
            let mut first: ExactSum = noise.iter().copied().chain(integers.iter().map(|&integer| integer.into())).collect();
            first.join(&noise.iter().rev().map(|value| -value).collect());
            prop_assert_eq!(first.value(), integers.iter().map(|&integer| i64::from(integer)).sum::<i64>() as f64);
        }
    }

    #[test]
    fn infinities_and_nans_propagate() {
        assert_eq!(sum(&[1.0, f64::NEG_INFINITY]), f64::NEG_INFINITY);
        assert_eq!(sum(&[f64::MAX, f64::MAX]), f64::INFINITY);
        assert!(sum(&[f64::INFINITY, f64::NEG_INFINITY]).is_nan() && sum(&[f64::NAN]).is_nan());
    }
}
