//! A sieve curve: the percentage of the mass that passes each sieve.
//!
//! Between two sieves the curve is linear in the logarithm of the size d. The number of grains per unit of log d is
//! therefore proportional to d⁻³ there.

use crate::checks::{between, positive};
use crate::error::{Result, refuse};
use crate::random::Random;
use crate::wording::plain;

/// The grains between two consecutive sieves.
#[derive(Clone, Copy)]
pub struct SizeClass {
    pub low: f64,
    pub high: f64,
    /// The class's percentage of the mass.
    pub percent: f64,
    /// The number of grains in the class, on a scale that all classes of one curve share.
    pub number: f64,
}

impl SizeClass {
    /// Returns (low / high)³, which is the volume of the class's smallest grain over that of its largest.
    fn volume_ratio(&self) -> f64 {
        let ratio = self.low / self.high;
        ratio * ratio * ratio
    }

    pub fn draw(&self, random: &mut Random) -> f64 {
        (self.low / libm::cbrt(1.0 - random.uniform() * (1.0 - self.volume_ratio()))).min(self.high)
    }
}

/// Returns the classes that hold some mass. The sieves may be listed in either direction.
pub fn classes(sieves: &[f64], passing: &[f64]) -> Vec<SizeClass> {
    let class = |(sizes, percents): (&[f64], &[f64])| {
        let mut class = SizeClass {
            low: sizes[0].min(sizes[1]),
            high: sizes[0].max(sizes[1]),
            percent: (percents[1] - percents[0]).abs(),
            number: 0.0,
        };
        let size = class.low / sieves[0];
        class.number =
            class.percent * (1.0 - class.volume_ratio()) / (libm::log(class.high / class.low) * size * size * size);
        class
    };
    let all = sieves.windows(2).zip(passing.windows(2)).map(class);
    all.filter(|class| class.percent > 0.0).collect()
}

pub fn check(sieves: &[f64], passing: &[f64]) -> Result<()> {
    if sieves.len() != passing.len() || sieves.len() < 2 {
        refuse!(
            "the sieve curve has {} sieves and {} values of passing; give at least two sieves, and one percentage for \
             each",
            sieves.len(),
            passing.len()
        );
    }
    let mut points: Vec<(f64, f64)> = sieves.iter().copied().zip(passing.iter().copied()).collect();
    for &(size, percent) in &points {
        positive("a sieve", size)?;
        between("passing", percent, 0.0, 100.0)?;
    }
    if sieves[0] > sieves[1] {
        points.reverse();
    }
    for pair in points.windows(2) {
        let [(fine, passes_fine), (coarse, passes_coarse)] = [pair[0], pair[1]];
        if fine >= coarse {
            refuse!("the sieves are out of order, or one is repeated; list them from the finest to the coarsest");
        }
        if passes_fine > passes_coarse {
            refuse!(
                "less passes the sieve of {} than the finer one of {}; give the cumulative percentage that passes each \
                 sieve, and not the percentage that it retains",
                plain(coarse),
                plain(fine)
            );
        }
    }
    let [(finest, least), (coarsest, most)] = [points[0], points[points.len() - 1]];
    if most <= 1.0 {
        refuse!("passing ends at {}; give percentages, from 0 to 100", plain(most));
    }
    if most < 100.0 {
        refuse!(
            "only {}% passes the coarsest sieve, so the largest grains have no size; add a sieve above {} that 100% passes",
            plain(most),
            plain(coarsest)
        );
    }
    if least > 0.0 {
        refuse!(
            "{}% passes the finest sieve, so the smallest grains have no size; add a sieve below {} that 0% passes",
            plain(least),
            plain(finest)
        );
    }
    between("the coarsest sieve over the finest", coarsest / finest, 1.0, 1e6)
}
