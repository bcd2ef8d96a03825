//! The `radius` or `diameter` of a group, which is one value or a size distribution. Layouts and feeds draw from it.

use serde::{Deserialize, Serialize};

use super::sieves;
use super::values::Spread;
use crate::checks::{not_negative, positive};
use crate::error::{Result, refuse};
use crate::random::Random;
use crate::wording::{plain, rounded};

/// How far the sum of the fractions may be from 1. The tolerance lets thirds be written as 0.333.
const FRACTION_SUM_TOLERANCE: f64 = 0.002;
/// The least probability that a radius lies between `min` and `max`. Radii outside are drawn again, so a smaller
/// probability would make drawing slow.
const MIN_ACCEPTANCE: f64 = 0.01;

/// A distribution of radii or of diameters. Every value is a length, except the fractions, `spread` and `passing`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a number, or a range such as { min = 0.4, max = 0.6 }, or one of { values, mass_shares }, \
                 { values, number_shares }, { mean, deviation, min, max }, { median, spread, min, max } and \
                 { sieves, passing }"
)]
pub enum Sizes {
    /// One radius, or a uniform distribution.
    Uniform(Spread),
    /// Discrete radii, each with its fraction of the total mass at one density.
    ByMass { values: Vec<f64>, mass_shares: Vec<f64> },
    /// Discrete radii, each with its fraction of the particle count.
    ByNumber { values: Vec<f64>, number_shares: Vec<f64> },
    /// A normal distribution by number, truncated to `min` and `max`. `deviation` is the standard deviation.
    Normal {
        mean: f64,
        deviation: f64,
        min: f64,
        max: f64,
    },
    /// A log-normal distribution by number, truncated to `min` and `max`. `spread` is the geometric standard deviation,
    /// a factor above 1.
    LogNormal {
        median: f64,
        spread: f64,
        min: f64,
        max: f64,
    },
    /// A sieve curve: the percentage of the mass that passes each sieve.
    Sieves { sieves: Vec<f64>, passing: Vec<f64> },
}

impl Sizes {
    /// Returns the distribution with every length halved, which turns diameters into radii.
    pub fn halved(&self) -> Self {
        let mut halved = self.clone();
        let lengths: Vec<&mut f64> = match &mut halved {
            Self::Uniform(Spread::One(value)) => vec![value],
            Self::Uniform(Spread::Range { min, max }) => vec![min, max],
            Self::ByMass { values, .. } | Self::ByNumber { values, .. } | Self::Sieves { sieves: values, .. } => {
                values.iter_mut().collect()
            }
            Self::Normal {
                mean,
                deviation,
                min,
                max,
            } => vec![mean, deviation, min, max],
            Self::LogNormal { median, min, max, .. } => vec![median, min, max],
        };
        lengths.into_iter().for_each(|length| *length /= 2.0);
        halved
    }

    /// Returns the intervals, as (minimum, maximum), in which the radii lie.
    pub fn ranges(&self) -> Vec<(f64, f64)> {
        match self {
            Self::Uniform(spread) => vec![spread.ends()],
            Self::ByMass {
                values,
                mass_shares: fractions,
            }
            | Self::ByNumber {
                values,
                number_shares: fractions,
            } => {
                let present = values.iter().zip(fractions).filter(|(_, fraction)| **fraction > 0.0);
                present.map(|(&value, _)| (value, value)).collect()
            }
            Self::Normal { min, max, .. } | Self::LogNormal { min, max, .. } => vec![(*min, *max)],
            Self::Sieves { sieves, passing } => {
                let classes = sieves::classes(sieves, passing);
                classes.iter().map(|class| (class.low, class.high)).collect()
            }
        }
    }

    /// Returns the smallest and the largest possible radius.
    pub fn ends(&self) -> (f64, f64) {
        let widen = |(least, most): (f64, f64), (low, high): (f64, f64)| (least.min(low), most.max(high));
        self.ranges().into_iter().fold((f64::INFINITY, 0.0), widen)
    }

    pub fn draw(&self, mut random: Random) -> f64 {
        match *self {
            Self::Uniform(spread) => spread.at(random.uniform()),
            Self::ByMass {
                ref values,
                ref mass_shares,
            } => {
                let number = |index: usize| mass_shares[index] / (values[index] / values[0]).powi(3);
                pick(values, number, random.uniform())
            }
            Self::ByNumber {
                ref values,
                ref number_shares,
            } => pick(values, |index| number_shares[index], random.uniform()),
            Self::Normal {
                mean,
                deviation,
                min,
                max,
            } => first_within(min, max, || mean + deviation * random.normal()),
            Self::LogNormal {
                median,
                spread,
                min,
                max,
            } => first_within(min, max, || median * libm::pow(spread, random.normal())),
            Self::Sieves {
                ref sieves,
                ref passing,
            } => {
                let classes = sieves::classes(sieves, passing);
                pick(&classes, |index| classes[index].number, random.uniform()).draw(&mut random)
            }
        }
    }

    /// Checks the distribution. `key` is `radius` or `diameter`.
    pub fn check(&self, key: &str) -> Result<()> {
        match *self {
            Self::Uniform(spread) => spread.check(key, positive),
            Self::Sieves { .. } if key == "radius" => {
                refuse!("sieves measure diameters; write `diameter` in place of `radius`")
            }
            Self::Sieves {
                ref sieves,
                ref passing,
            } => sieves::check(sieves, passing),
            Self::ByMass {
                ref values,
                ref mass_shares,
            } => check_fractions(key, values, "mass_shares", mass_shares),
            Self::ByNumber {
                ref values,
                ref number_shares,
            } => check_fractions(key, values, "number_shares", number_shares),
            Self::Normal {
                mean,
                deviation,
                min,
                max,
            } => {
                positive("mean", mean)?;
                positive("deviation", deviation)?;
                check_window(key, min, max, |radius| (radius - mean) / deviation)
            }
            Self::LogNormal {
                median,
                spread,
                min,
                max,
            } => {
                positive("median", median)?;
                if !(spread > 1.0 && spread.is_finite()) {
                    refuse!(
                        "spread is {}; it is the geometric standard deviation, so give a factor above 1, such as 1.3",
                        plain(spread)
                    );
                }
                check_window(key, min, max, |radius| libm::log(radius / median) / libm::log(spread))
            }
        }
    }
}

/// Returns the value at which the running sum of the weights passes the given fraction of their total.
fn pick<T: Copy>(values: &[T], weight: impl Fn(usize) -> f64, fraction: f64) -> T {
    let mut left = fraction * (0..values.len()).map(&weight).sum::<f64>();
    let mut picked = 0;
    for index in (0..values.len()).filter(|&index| weight(index) > 0.0) {
        picked = index;
        left -= weight(index);
        if left < 0.0 {
            break;
        }
    }
    values[picked]
}

/// Draws values until one lies between `min` and `max` (rejection sampling).
fn first_within(min: f64, max: f64, mut draw: impl FnMut() -> f64) -> f64 {
    loop {
        let value = draw();
        if (min..=max).contains(&value) {
            return value;
        }
    }
}

fn check_fractions(size: &str, values: &[f64], key: &str, fractions: &[f64]) -> Result<()> {
    if values.len() != fractions.len() {
        refuse!(
            "{size} has {} values and {} {key}; give one share for each",
            values.len(),
            fractions.len()
        );
    }
    values
        .iter()
        .try_for_each(|&value| positive(&format!("a {size}"), value))?;
    fractions
        .iter()
        .try_for_each(|&fraction| not_negative(&format!("one of {key}"), fraction))?;
    let total: f64 = fractions.iter().sum();
    if (total - 1.0).abs() > FRACTION_SUM_TOLERANCE {
        refuse!(
            "{key} add up to {}; make them add up to 1, as in [0.3, 0.7]",
            rounded(total + 0.0)
        );
    }
    Ok(())
}

/// Checks that `min` and `max` keep enough of a distribution. `deviations` returns a radius's signed distance from the
/// median, in standard deviations.
fn check_window(key: &str, min: f64, max: f64, deviations: impl Fn(f64) -> f64) -> Result<()> {
    Spread::Range { min, max }.check(key, positive)?;
    let probability_below = |radius: f64| 0.5 * libm::erfc(-deviations(radius) / std::f64::consts::SQRT_2);
    if probability_below(max) - probability_below(min) < MIN_ACCEPTANCE {
        refuse!(
            "the min and max of {key} leave out over 99% of its distribution; widen them, or give only min and max"
        );
    }
    Ok(())
}
