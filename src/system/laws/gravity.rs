//! The constants of mutual gravity, a = Σ G·m·r / (r² + ε²)^1.5, for the solvers in `cpu/gravity` and `gpu/gravity`.

use glam::DVec3;

use crate::particles::{Particles, Precision, Quantity};
use crate::system::units::Units;

/// The settings of mutual gravity, in the scene's units.
#[derive(Debug, Clone, PartialEq)]
pub struct GravityLaw {
    pub constant: f64,
    pub softening: f64,
    /// The opening angle of the Barnes-Hut tree.
    pub theta: f64,
    pub uses_tree: bool,
}

/// The constants of mutual gravity in internal units. Where gravity is the only interaction, those units make G equal
/// to 1.
#[derive(Debug, Clone, Copy)]
pub struct GravityField {
    pub constant: f64,
    /// The square of the softening length ε. It is never quite 0, so that a particle's attraction to itself is 0 and
    /// not NaN.
    pub softening_squared: f64,
    /// The depth of a unit mass's potential at its own position, 1/ε, or 0 without softening.
    pub well_depth: f64,
    /// The tree's opening angle, or `None` for a direct sum over all pairs.
    pub theta: Option<f64>,
    /// The largest coordinate allowed. Beyond it, squared distances overflow.
    pub farthest: f64,
}

impl GravityLaw {
    pub fn field(&self, units: &Units, precision: Precision, uses_tree: bool) -> GravityField {
        let softening = self.softening / units.length;
        let (closest, farthest) = match precision {
            Precision::F32 => (1e-12, 1e17),
            Precision::F64 => (1e-100, 1e100),
        };
        GravityField {
            constant: self.constant * units.mass / (units.length * units.speed() * units.speed()),
            softening_squared: softening.max(closest).powi(2),
            well_depth: if softening > 0.0 {
                1.0 / softening.max(closest)
            } else {
                0.0
            },
            theta: uses_tree.then_some(self.theta),
            farthest,
        }
    }
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Returns the origin for stored positions, and the size of the system. Both are medians, so that an outlier does not
/// cost the other particles precision.
pub fn origin_and_size(particles: &Particles, softening: f64) -> ([f64; 3], f64) {
    let rows = || 0..particles.len;
    let origin =
        Quantity::POSITION.map(|quantity| median(rows().map(|row| particles.get(quantity, row))).unwrap_or(0.0));
    let distance = |row| {
        (DVec3::from(particles.vector(Quantity::POSITION, row)) - DVec3::from(origin))
            .abs()
            .max_element()
    };
    let size = median(rows().map(distance).filter(|&distance| distance > 0.0))
        .unwrap_or(0.0)
        .max(softening);
    // A system that lies around the scene's origin keeps that origin, so that its coordinates stay exact.
    if origin.iter().all(|part| part.abs() <= 2.0 * size) {
        return ([0.0; 3], size);
    }
    (origin, size)
}

/// Returns half the side of the tree's grid, as a biased f32 exponent. `shaders/gravity/tree.wgsl` does the same.
///
/// `counts` is a histogram of the biased exponent of each particle's largest coordinate. Up to 1% of the particles are
/// left outside the grid if they are far outliers, so that they do not cost the others resolution.
pub fn grid_exponent(counts: &[u32; 256]) -> usize {
    let total: u32 = counts.iter().sum();
    let mut outside = 0;
    let bulk = (0..256).rev().find(|&exponent| {
        outside += counts[exponent];
        outside > total / 100
    });
    let farthest = counts.iter().rposition(|&count| count > 0).unwrap_or(0);
    (farthest.min(bulk.unwrap_or(0) + 6) + 1).clamp(64, 200)
}
