//! The formulas' transcendental functions, written without branches so that the compiler vectorises them.
//!
//! Each reduces its argument to a short interval, and sums a series in f64. For results in f32 the series is cut
//! earlier. No multiplication is fused with an addition, so every processor gives the same bits. A function returns NaN
//! for an argument that it does not cover, and `libm` then computes that value.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_2_SQRT_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};
use std::sync::LazyLock;

use crate::formula::{Binary, Unary};
use crate::simd::with_simd;

/// Adding this number rounds to a whole number, which then stands in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// ln 2 as a sum. The first part has few enough bits that its product with an exponent is exact.
const LN_2_PARTS: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// π/2 as a sum. The first two parts have 33 bits.
const QUARTER_TURN_PARTS: [f64; 3] = [
    1.570_796_326_734_125_6,
    6.077_100_506_303_966e-11,
    2.022_266_248_795_950_6e-21,
];
/// The largest angle whose number of quarter turns gives exact products with those parts.
const LARGEST_ANGLE: f64 = 1e6;

const INVERSE_FACTORIALS: [f64; 20] = {
    let mut all = [1.0; 20];
    let mut number = 1;
    while number < all.len() {
        all[number] = all[number - 1] / number as f64;
        number += 1;
    }
    all
};

/// The largest argument of `erfc` whose result does not round to 0 in f32.
const LARGEST_FOR_ERFC: f64 = 10.1;
const ERFC_TERMS: usize = 13;

/// The Chebyshev coefficients of exp(x²)·erfc(x) as a function of `erfc_variable(x)`, from its values at the nodes.
static ERFC_SERIES: LazyLock<[f64; ERFC_TERMS]> = LazyLock::new(|| {
    std::array::from_fn(|degree| {
        let at_node = |node: usize| {
            let angle = PI * (node as f64 + 0.5) / ERFC_TERMS as f64;
            let x = ERFC_SCALE / (libm::cos(angle) + ERFC_SHIFT) - 3.0;
            libm::exp(x * x) * libm::erfc(x) * libm::cos(degree as f64 * angle)
        };
        (0..ERFC_TERMS).map(at_node).sum::<f64>() * if degree == 0 { 1.0 } else { 2.0 } / ERFC_TERMS as f64
    })
});
const ERFC_SCALE: f64 = 2.0 / (1.0 / 3.0 - 1.0 / (3.0 + LARGEST_FOR_ERFC));
const ERFC_SHIFT: f64 = ERFC_SCALE / 3.0 - 1.0;

/// Maps the arguments from 0 to `LARGEST_FOR_ERFC` onto the interval from 1 to −1.
#[inline(always)]
fn erfc_variable(x: f64) -> f64 {
    ERFC_SCALE / (x + 3.0) - ERFC_SHIFT
}

/// Sums the first `terms` terms of a power series by Horner's scheme, in x², for the even and the odd powers apart.
/// The two separate sums halve the length of the chain of dependent operations.
#[inline(always)]
fn series(x: f64, terms: usize, coefficient: impl Fn(usize) -> f64) -> f64 {
    let square = x * x;
    let mut sums = [coefficient(terms - 1), coefficient(terms - 2)];
    for from_top in 2..terms {
        sums[from_top % 2] = sums[from_top % 2] * square + coefficient(terms - 1 - from_top);
    }
    sums[terms % 2] * x + sums[1 - terms % 2]
}

#[inline(always)]
fn only_if(is_covered: bool, value: f64) -> f64 {
    if is_covered { value } else { f64::NAN }
}

/// The functions for results in f32 if `SINGLE` is set, and otherwise in f64.
struct Series<const SINGLE: bool>;

impl<const SINGLE: bool> Series<SINGLE> {
    /// Returns a power of two p and a number q, such that exp(x) = p·(1 + q). |x| must be below 708.
    #[inline(always)]
    fn exp_parts(x: f64) -> (f64, f64) {
        let rounded = x * LOG2_E + ROUNDER;
        let whole = rounded - ROUNDER;
        let rest = x - whole * LN_2_PARTS[0] - whole * LN_2_PARTS[1];
        let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
        let terms = if SINGLE { 7 } else { 12 };
        (
            power,
            rest + rest * rest * series(rest, terms, |term| INVERSE_FACTORIALS[term + 2]),
        )
    }

    #[inline(always)]
    fn exp(x: f64) -> f64 {
        let (power, rest) = Self::exp_parts(x);
        let vanishes = x < if SINGLE { -104.0 } else { -746.0 };
        if vanishes {
            0.0
        } else {
            only_if(x.abs() < 708.0, power + power * rest)
        }
    }

    #[inline(always)]
    fn tanh(x: f64) -> f64 {
        let (power, rest) = Self::exp_parts(if x.abs() > 20.0 { 40.0 } else { 2.0 * x.abs() });
        let above_one = power * rest + (power - 1.0);
        (above_one / (above_one + 2.0)).copysign(x)
    }

    #[inline(always)]
    fn log(x: f64) -> f64 {
        // The argument is split into a power of two and a factor between √½ and √2.
        let biased_exponent = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
        let factor = f64::from_bits(x.to_bits().wrapping_sub(biased_exponent.wrapping_sub(1023) << 52));
        let exponent = f64::from_bits(ROUNDER.to_bits() | biased_exponent) - (ROUNDER + 1023.0);
        let ratio = (factor - 1.0) / (factor + 1.0);
        let sum = series(ratio * ratio, if SINGLE { 7 } else { 11 }, |term| {
            2.0 / (2 * term + 1) as f64
        });
        only_if(
            (f64::MIN_POSITIVE..=f64::MAX).contains(&x),
            exponent * LN_2 + ratio * sum,
        )
    }

    /// Returns the sine and the cosine.
    #[inline(always)]
    fn sin_cos(x: f64) -> (f64, f64) {
        let rounded = x * FRAC_2_PI + ROUNDER;
        let quarter_turns = rounded - ROUNDER;
        let [first, second, third] = QUARTER_TURN_PARTS;
        let rest = x - quarter_turns * first - quarter_turns * second - quarter_turns * third;
        let rest = only_if(x.abs() < LARGEST_ANGLE, rest);
        let terms = if SINGLE { 6 } else { 9 };
        let sine = rest * series(-rest * rest, terms, |term| INVERSE_FACTORIALS[2 * term + 1]);
        let cosine = series(-rest * rest, terms, |term| INVERSE_FACTORIALS[2 * term]);
        let (sine, cosine) = if rounded.to_bits() & 1 == 1 {
            (cosine, -sine)
        } else {
            (sine, cosine)
        };
        let half_turn = rounded.to_bits() >> 1 << 63;
        (
            f64::from_bits(sine.to_bits() ^ half_turn),
            f64::from_bits(cosine.to_bits() ^ half_turn),
        )
    }

    #[inline(always)]
    fn atan2(y: f64, x: f64) -> f64 {
        let is_steep = y.abs() > x.abs();
        let (low, high) = if is_steep {
            (x.abs(), y.abs())
        } else {
            (y.abs(), x.abs())
        };
        // Above tan(π/8), the angle is measured from the diagonal.
        let is_diagonal = low > (SQRT_2 - 1.0) * high;
        let (above, below) = if is_diagonal {
            (low - high, low + high)
        } else {
            (low, high)
        };
        let slope = above / below;
        let sum = series(-slope * slope, if SINGLE { 11 } else { 21 }, |term| {
            1.0 / (2 * term + 1) as f64
        });
        let angle = slope * sum + if is_diagonal { FRAC_PI_4 } else { 0.0 };
        let angle = if is_steep { FRAC_PI_2 - angle } else { angle };
        let angle = if x < 0.0 { PI - angle } else { angle };
        only_if(high < 1e300, angle.copysign(y))
    }
}

/// Returns `erfc` to the accuracy of f32. The series is summed by Clenshaw's recurrence.
#[inline(always)]
fn erfc(x: f64, coefficients: &[f64; ERFC_TERMS]) -> f64 {
    let variable = erfc_variable(x.abs());
    let (mut last, mut before) = (0.0, 0.0);
    for degree in (1..ERFC_TERMS).rev() {
        (last, before) = (2.0 * variable * last + (coefficients[degree] - before), last);
    }
    let tail = (variable * last + (coefficients[0] - before)) * Series::<true>::exp(-x * x);
    if x < 0.0 { 2.0 - tail } else { tail }
}

/// Returns `erf` to the accuracy of f32.
#[inline(always)]
fn erf(x: f64, coefficients: &[f64; ERFC_TERMS]) -> f64 {
    let near_zero = FRAC_2_SQRT_PI * x * series(-x * x, 7, |term| INVERSE_FACTORIALS[term] / (2 * term + 1) as f64);
    let elsewhere = 1.0 - erfc(x, coefficients);
    if x.abs() < 0.5 { near_zero } else { elsewhere }
}

#[derive(Debug, Clone, Copy)]
pub enum Function {
    Unary(Unary),
    Binary(Binary),
}

impl Function {
    /// Applies the function with `libm`.
    pub fn of(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Unary(function) => function.of(a),
            Self::Binary(function) => function.of(a, b),
        }
    }

    /// Applies the function to each pair of arguments. A unary function ignores the second. If `is_single` is set, the
    /// results have only the accuracy of f32.
    #[inline(never)]
    pub fn apply(self, is_single: bool, arguments: [&[f64]; 2], results: &mut [f64]) {
        let has_gaps = with_simd!(_simd => {
            if is_single {
                self.sum_series::<true>(arguments, results);
            } else {
                self.sum_series::<false>(arguments, results);
            }
            results.iter().fold(false, |any, result| any | result.is_nan())
        });
        if has_gaps {
            let pairs = results.iter_mut().zip(arguments[0].iter().zip(arguments[1]));
            for (result, (&a, &b)) in pairs.filter(|(result, _)| result.is_nan()) {
                *result = self.of(a, b);
            }
        }
    }

    #[inline(always)]
    fn sum_series<const SINGLE: bool>(self, [firsts, seconds]: [&[f64]; 2], results: &mut [f64]) {
        macro_rules! each {
            (|$a:ident, $b:pat_param| $value:expr) => {
                for ((result, &$a), &$b) in results.iter_mut().zip(firsts).zip(seconds) {
                    *result = $value;
                }
            };
        }
        match self {
            Self::Unary(Unary::Exp) => each!(|x, _| Series::<SINGLE>::exp(x)),
            Self::Unary(Unary::Log) => each!(|x, _| Series::<SINGLE>::log(x)),
            Self::Unary(Unary::Tanh) => each!(|x, _| Series::<SINGLE>::tanh(x)),
            Self::Unary(Unary::Sin) => each!(|x, _| Series::<SINGLE>::sin_cos(x).0),
            Self::Unary(Unary::Cos) => each!(|x, _| Series::<SINGLE>::sin_cos(x).1),
            Self::Unary(Unary::Tan) => each!(|x, _| {
                let (sine, cosine) = Series::<SINGLE>::sin_cos(x);
                sine / cosine
            }),
            Self::Binary(Binary::Atan2) => each!(|y, x| Series::<SINGLE>::atan2(y, x)),
            // The last three would need more than f64 inside to give results in f64.
            Self::Binary(Binary::Power) if SINGLE => {
                each!(|x, _| Series::<true>::log(x));
                for (result, exponent) in results.iter_mut().zip(seconds) {
                    *result = Series::<true>::exp(*result * exponent);
                }
            }
            Self::Unary(Unary::Erf) if SINGLE => {
                let coefficients = *ERFC_SERIES;
                each!(|x, _| erf(x, &coefficients));
            }
            Self::Unary(Unary::Erfc) if SINGLE => {
                let coefficients = *ERFC_SERIES;
                each!(|x, _| erfc(x, &coefficients));
            }
            _ => results.fill(f64::NAN),
        }
    }
}
