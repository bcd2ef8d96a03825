//! The opening criterion of the tree walk. It decides how a source cell acts on a set of targets, from an estimate of
//! the error of each approximation (Dehnen, 2014).
//!
//! The allowed error is proportional to the *roughness* of gravity at the targets: the sum over cells of m/d² · s²/d²,
//! where m is a cell's mass, s² its mean square radius and d its distance. This is roughly the error of treating every
//! cell as a point mass. A heavy body or a distant star cluster adds acceleration but almost no roughness, so it does
//! not loosen the tolerance for the other sources.

use fearless_simd::prelude::*;
use glam::DVec3;

use super::tree::{Cell, LEAF};
use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask};
use crate::cpu::simd::roots::inverse_sqrt;
use crate::cpu::simd::vectors::vec3;

/// The most targets in a group. The walk stops descending at a group, whose targets share their interaction lists.
pub const GROUP: usize = 64;

// The constants below were fitted to minimise the work at a given error.
/// The least distance, in radii of its bounding sphere, at which a cell or a set of targets may be approximated.
const CLEARANCE: f64 = 1.5;
/// The error of truncating the local expansion of a cell's monopole. This weight and the next two are relative to the
/// error of neglecting the cell's third moments.
const MONOPOLE_EXPANSION_ERROR: f64 = 0.12;
/// The error of truncating the local expansion of a cell's quadrupole.
const QUADRUPOLE_EXPANSION_ERROR: f64 = 0.48;
/// The error of neglecting a cell's quadrupole.
const POINT_MASS_ERROR: f64 = 2.75;
/// A source cell is opened while its radius exceeds this fraction of the targets' radius. After that the targets are
/// split.
const WIDEST_KEPT: f64 = 0.85;

/// Returns the error allowed in one interaction, as a fraction of the roughness.
///
/// It keeps the median and the 99th percentile of the errors below those of a Barnes-Hut tree with the opening angle
/// `theta`. The errors of such a tree fall slowly as the number of bodies, `count`, grows.
pub fn tolerance(theta: f64, count: usize) -> f64 {
    let relative_angle = theta / 0.5;
    let of_angle = relative_angle * relative_angle * relative_angle * relative_angle.min(1.0).sqrt();
    0.05 * of_angle * libm::pow(1e5 / count as f64, 0.13)
}

/// The bounding box and the bounding sphere of a set of targets.
pub struct Targets {
    count: usize,
    low: DVec3,
    high: DVec3,
    pub centre: DVec3,
    pub radius: f64,
}

impl Targets {
    #[inline(always)]
    pub fn new<S: Simd, T: Lanes>(simd: S, bodies: &[[T; 4]]) -> Self {
        let mut low = vec3!(|axis| Narrow::<S, T>::splat(simd, bodies[0][axis]));
        let mut high = low;
        for some in bodies.chunks(Narrow::<S, T>::LEN) {
            let positions = T::gather_from(simd, some);
            low = vec3!(|axis| low.0[axis].min(positions[axis]));
            high = vec3!(|axis| high.0[axis].max(positions[axis]));
        }
        let low = DVec3::from(vec3!(|axis| low.0[axis].reduce_min().wide()).0);
        let high = DVec3::from(vec3!(|axis| high.0[axis].reduce_max().wide()).0);
        let centre = vec3!(|axis| T::of(low[axis].midpoint(high[axis])));
        let mut farthest_squared = Narrow::<S, T>::splat(simd, T::of(0.0));
        for some in bodies.chunks(Narrow::<S, T>::LEN) {
            let positions = T::gather_from(simd, some);
            let separation = vec3!(|axis| positions[axis] - centre.0[axis]);
            farthest_squared = farthest_squared.max(separation.dot(separation));
        }
        Self {
            count: bodies.len(),
            low,
            high,
            centre: DVec3::from(centre.0.map(T::wide)),
            radius: farthest_squared.reduce_max().wide().sqrt(),
        }
    }
}

/// The test that classifies source cells for one set of targets.
pub struct OpeningCriterion<'a> {
    targets: &'a Targets,
    softening_squared: f64,
    /// The error in acceleration allowed for a cell that is evaluated at each target.
    allowed: f64,
    /// The error in acceleration allowed for a cell that joins the local expansion.
    allowed_in_expansion: f64,
}

/// The size of the cell in each lane, and its distance from the targets.
pub struct Measured<V> {
    mass: V,
    radius: V,
    mean_square: V,
    count: V,
    /// The distance from the cell's centre of mass to the targets' centre.
    distance: V,
    /// A lower bound on the distance from the cell's centre of mass to any target.
    gap: V,
}

/// The ways in which the cell in each lane may act on the targets, from the cheapest to the costliest.
pub struct Classification<S: Simd, T: Lanes> {
    pub has_mass: NarrowMask<S, T>,
    /// The cell may join the targets' local expansion.
    pub is_far: NarrowMask<S, T>,
    /// The cell may act on each target as a point mass.
    pub is_point: NarrowMask<S, T>,
    /// The cell may act on each target through its monopole and quadrupole.
    pub is_quadrupole: NarrowMask<S, T>,
    pub is_leaf: NarrowMask<S, T>,
    /// Opening the cell gains more accuracy than splitting the targets.
    pub is_wider: NarrowMask<S, T>,
    /// A lower bound on the cell's contribution to the roughness at any of the targets.
    pub roughness: Narrow<S, T>,
}

impl<'a> OpeningCriterion<'a> {
    #[inline(always)]
    pub fn new(targets: &'a Targets, softening_squared: f64, allowed: f64) -> Self {
        // An expansion is shared by all the targets, so more targets can afford a tighter tolerance.
        let fraction = 0.5 * (GROUP as f64 / targets.count as f64).min(1.0).sqrt();
        Self {
            targets,
            softening_squared,
            allowed,
            // Targets that all coincide have no radius to scale an expansion by, and do not need one.
            allowed_in_expansion: if targets.radius > 0.0 { allowed * fraction } else { 0.0 },
        }
    }

    /// Measures the distances to the cells whose indices are the first of `numbers`, one in each lane.
    #[inline(always)]
    pub fn measure<S: Simd, T: Lanes>(&self, simd: S, cells: &[Cell<T>], numbers: &[u32]) -> Measured<Narrow<S, T>> {
        let targets = self.targets;
        let [x, y, z, mass] = T::gather_register(
            simd,
            #[inline(always)]
            |lane| &cells[numbers[lane] as usize].position,
        );
        let [radius, mean_square, count, _] = T::gather_register(
            simd,
            #[inline(always)]
            |lane| &cells[numbers[lane] as usize].size,
        );
        let position = [x, y, z];

        let separation = vec3!(|axis| position[axis] - T::of(targets.centre[axis]));
        let distance = separation.dot(separation).sqrt();
        let in_box = vec3!(|axis| position[axis]
            .max(T::of(targets.low[axis]))
            .min(T::of(targets.high[axis])));
        let outside = vec3!(|axis| position[axis] - in_box.0[axis]);
        Measured {
            mass,
            radius,
            mean_square,
            count,
            distance,
            gap: outside.dot(outside).sqrt().max(distance - T::of(targets.radius)),
        }
    }

    #[inline(always)]
    pub fn classify<S: Simd, T: Lanes>(&self, simd: S, cells: &Measured<Narrow<S, T>>) -> Classification<S, T> {
        let &Measured {
            mass,
            radius,
            mean_square,
            count,
            distance,
            gap,
        } = cells;
        let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
        let softening = Narrow::<S, T>::splat(simd, T::of(self.softening_squared));
        let own_radius = Narrow::<S, T>::splat(simd, T::of(self.targets.radius));
        let per_gap = inverse_sqrt(gap.mul_add(gap, softening));
        let per_gap_squared = per_gap * per_gap;
        let acceleration = mass * per_gap_squared;
        let size_squared = mean_square * per_gap_squared;
        let own_size_squared = own_radius * own_radius * per_gap_squared;
        let third_moment_error = size_squared * radius * per_gap;
        let expansion_error = own_size_squared
            * size_squared.mul_add(
                T::of(QUADRUPOLE_EXPANSION_ERROR),
                own_size_squared * T::of(MONOPOLE_EXPANSION_ERROR),
            );

        let is_clear = (radius * T::of(CLEARANCE)).simd_lt(gap);
        let is_expandable = is_clear & (own_radius * T::of(CLEARANCE)).simd_lt(gap);
        let allowed = T::of(self.allowed);
        let span = distance + own_radius + radius;
        let per_span_squared = (zero + T::of(1.0)) / span.mul_add(span, softening);
        Classification {
            has_mass: mass.simd_gt(zero),
            is_far: is_expandable
                & (acceleration * (third_moment_error + expansion_error)).simd_lt(T::of(self.allowed_in_expansion)),
            is_point: radius.simd_eq(zero)
                | is_clear & (acceleration * size_squared * T::of(POINT_MASS_ERROR)).simd_lt(allowed),
            // Two point masses cost less to evaluate than one quadrupole.
            is_quadrupole: is_clear & (acceleration * third_moment_error).simd_lt(allowed) & count.simd_gt(T::of(2.0)),
            is_leaf: count.simd_le(T::of(LEAF as f64)),
            is_wider: radius.simd_gt(own_radius * T::of(WIDEST_KEPT)),
            roughness: mass * per_span_squared * (mean_square * per_span_squared),
        }
    }
}
