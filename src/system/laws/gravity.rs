//! The constants of mutual gravity: a = Σ G·m·r / (r² + ε²)^1.5.

use glam::DVec3;

use crate::particles::{Particles, Precision, Quantity};
use crate::system::units::Units;

/// In the scene's units.
#[derive(Debug, Clone, PartialEq)]
pub struct GravityLaw {
    pub constant: f64,
    pub softening: f64,
    pub theta: f64,
    pub uses_tree: bool,
}

/// In internal units. Where gravity is the only interaction, they make G 1.
#[derive(Debug, Clone, Copy)]
pub struct GravityField {
    pub constant: f64,
    /// Never quite 0, so that a particle's pull on itself is 0 and not NaN.
    pub softening_squared: f64,
    /// 1 / softening, or 0 without softening.
    pub well_depth: f64,
    /// The tree's opening angle. None sums all pairs.
    pub theta: Option<f64>,
    /// Beyond this, squares overflow.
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

/// The point that positions are held from, and the size of the system: medians, so that an outlier takes no precision
/// from the rest.
pub fn origin_and_size(particles: &Particles, softening: f64) -> ([f64; 3], f64) {
    let rows = || 0..particles.len;
    let origin = Quantity::POSITION.map(|field| median(rows().map(|row| particles.get(field, row))).unwrap_or(0.0));
    let distance = |row| {
        (DVec3::from(particles.vector(Quantity::POSITION, row)) - DVec3::from(origin))
            .abs()
            .max_element()
    };
    let size = median(rows().map(distance).filter(|&distance| distance > 0.0))
        .unwrap_or(0.0)
        .max(softening);
    // A system around the user's origin keeps it, and with it its coordinates' exact values.
    if origin.iter().all(|part| part.abs() <= 2.0 * size) {
        return ([0.0; 3], size);
    }
    (origin, size)
}

/// The power of two that half the side of the tree's grid has, from how many particles have each binary exponent
/// as their largest coordinate. A few far outliers are left outside it, so that they take no resolution from the rest.
/// `shaders/gravity/tree.wgsl` does the same.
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
