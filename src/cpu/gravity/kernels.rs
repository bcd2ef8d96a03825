//! The kernels that sum the gravity of point masses and quadrupoles on a few targets, with one target in each SIMD
//! lane.
//!
//! The tree walk calls them for each group. The solver calls them for the all-pairs sums that `direct.rs` does not
//! take: those with few bodies, on tracers, or with potentials.

use fearless_simd::prelude::*;

use super::expansion::{Expansion, symmetric_product};
use super::tree::Cell;
use crate::cpu::simd::lanes::{FALLOFF_SCALE, Lanes, Wide};
use crate::cpu::simd::vectors::{Vec3, scatter, vec3};
use crate::simd::with_simd;
use crate::system::laws::gravity::GravityField;

/// The number of bodies in a partial sum. Adding partial sums keeps the rounding error of a long sum small.
const TILE: usize = 512;

/// Everything that attracts a set of targets.
pub struct Sources<'a, T> {
    pub law: &'a GravityField,
    pub with_potential: bool,
    /// The positions and masses of the point sources, which include the targets themselves.
    pub bodies: &'a [[T; 4]],
    pub cells: &'a [Cell<T>],
    /// The indices of the `cells` that act through their monopole and quadrupole.
    pub near_cells: &'a [u32],
    /// The local expansion of all the more distant sources.
    pub far_field: Option<&'a Expansion>,
}

/// One target in each lane, with its running sums.
#[derive(Clone, Copy)]
struct Targets<V> {
    positions: Vec3<V>,
    masses: V,
    accelerations: Vec3<V>,
    /// The depth of the potential, Σ m / √(r² + ε²), which leaves out `masses_here`.
    depths: V,
    /// The total mass at exactly the target's position, including its own.
    masses_here: V,
}

impl<T: Lanes> Sources<'_, T> {
    /// Writes each target's acceleration to `results`, followed by its potential if `with_potential` is set.
    pub fn sum_forces(&self, targets: &[[T; 4]], results: &mut [[T; 4]]) {
        with_simd!(simd => self.sum_forces_with(simd, targets, results));
    }

    #[inline(always)]
    fn sum_forces_with<S: Simd>(&self, simd: S, targets: &[[T; 4]], results: &mut [[T; 4]]) {
        // Two vectors share each source's loads, and hide each other's latency.
        let together = if T::row_is_one_register::<S>() { 2 } else { 1 };
        let at_once = together * T::LANES;
        for (targets, results) in targets.chunks(at_once).zip(results.chunks_mut(at_once)) {
            if together == 2 && targets.len() > T::LANES {
                self.sum_vectors::<S, 2>(simd, targets, results);
            } else {
                self.sum_vectors::<S, 1>(simd, targets, results);
            }
        }
    }

    /// Does the work of `sum_forces` for `N` SIMD vectors of targets.
    #[inline(always)]
    fn sum_vectors<S: Simd, const N: usize>(&self, simd: S, targets: &[[T; 4]], results: &mut [[T; 4]]) {
        let zero = Wide::<S, T>::splat(simd, T::of(0.0));
        let blank = Targets {
            positions: Vec3([zero; 3]),
            masses: zero,
            accelerations: Vec3([zero; 3]),
            depths: zero,
            masses_here: zero,
        };
        let mut all = [blank; N];
        for (at, vector) in all.iter_mut().enumerate() {
            let [x, y, z, masses] = T::gather_from(simd, &targets[at * T::LANES..]);
            vector.positions = Vec3([x, y, z]);
            vector.masses = masses;
        }
        self.add_cells(simd, &mut all);
        for tile in self.bodies.chunks(TILE) {
            self.add_bodies(simd, tile, &mut all);
        }
        for (mut vector, results) in all.into_iter().zip(results.chunks_mut(T::LANES)) {
            if self.with_potential {
                self.add_depths(simd, &mut vector);
            }
            if let Some(far_field) = self.far_field {
                let (accelerations, depths) = far_field.field::<S, T>(simd, vector.positions);
                vector.accelerations = vector.accelerations + accelerations;
                vector.depths += depths;
            }
            // Other bodies at the target's exact position add to its potential, but its own mass does not.
            let depths = vector.depths + (vector.masses_here - vector.masses).max(zero) * T::of(self.law.well_depth);
            let mut whole = [[T::of(0.0); 4]; 16];
            scatter(vector.accelerations, -depths, &mut whole);
            results.copy_from_slice(&whole[..results.len()]);
        }
    }

    /// Adds the accelerations due to point masses.
    #[inline(always)]
    fn add_bodies<S: Simd, const N: usize>(&self, simd: S, bodies: &[[T; 4]], all: &mut [Targets<Wide<S, T>>; N]) {
        let zero = Wide::<S, T>::splat(simd, T::of(0.0));
        let softening = zero + T::of(self.law.softening_squared);
        let mut sums = [Vec3([zero; 3]); N];
        for body in bodies {
            for at in 0..N {
                let Vec3([x, y, z]) = vec3!(|axis| Wide::<S, T>::splat(simd, body[axis])) - all[at].positions;
                let square = z.mul_add(z, y.mul_add(y, x.mul_add(x, softening)));
                sums[at] = sums[at].plus(Vec3([x, y, z]), T::falloff(simd, square) * body[3]);
            }
        }
        for at in 0..N {
            all[at].accelerations = all[at].accelerations.plus(sums[at], zero + T::of(FALLOFF_SCALE));
        }
    }

    /// Adds the accelerations due to the monopoles and quadrupoles of `near_cells`.
    #[inline(always)]
    fn add_cells<S: Simd, const N: usize>(&self, simd: S, all: &mut [Targets<Wide<S, T>>; N]) {
        let softening = Wide::<S, T>::splat(simd, T::of(self.law.softening_squared));
        for &number in self.near_cells {
            let cell = &self.cells[number as usize];
            let squares = vec3!(|axis| Wide::<S, T>::splat(simd, cell.squares[axis]));
            let cross_terms = vec3!(|axis| Wide::<S, T>::splat(simd, cell.cross_terms[axis]));
            for vector in all.iter_mut() {
                let Vec3([x, y, z]) = vec3!(|axis| Wide::<S, T>::splat(simd, cell.position[axis])) - vector.positions;
                let inverse = T::inverse_sqrt(simd, z.mul_add(z, y.mul_add(y, x.mul_add(x, softening))));
                let per_square = inverse * inverse;
                let unit = Vec3([x, y, z]) * inverse;
                let contracted = symmetric_product(squares, cross_terms, unit);
                let quadrupole = contracted
                    .dot(unit)
                    .mul_sub(T::of(7.5), Wide::<S, T>::splat(simd, cell.size[1] * T::of(1.5)));
                let force_over_distance = per_square * cell.position[3];
                let quadrupole_scale = force_over_distance * per_square;
                vector.accelerations = vector
                    .accelerations
                    .plus(unit, quadrupole.mul_add(quadrupole_scale, force_over_distance));
                vector.accelerations = vector.accelerations.plus(contracted, quadrupole_scale * T::of(-3.0));
            }
        }
    }

    /// Adds the depth of the potential due to the point masses and `near_cells`.
    #[inline(always)]
    fn add_depths<S: Simd>(&self, simd: S, vector: &mut Targets<Wide<S, T>>) {
        let zero = Wide::<S, T>::splat(simd, T::of(0.0));
        let softening = zero + T::of(self.law.softening_squared);
        for tile in self.bodies.chunks(TILE) {
            let mut depths = zero;
            let mut masses_here = zero;
            for body in tile {
                let separation = vec3!(|axis| zero + body[axis]) - vector.positions;
                let square = separation.dot(separation);
                let mass = zero + body[3];
                depths += square.simd_gt(zero).select(mass / (square + softening).sqrt(), zero);
                masses_here += square.simd_gt(zero).select(zero, mass);
            }
            vector.depths += depths;
            vector.masses_here += masses_here;
        }
        for &number in self.near_cells {
            let cell = &self.cells[number as usize];
            let separation = vec3!(|axis| zero + cell.position[axis]) - vector.positions;
            let inverse = T::inverse_sqrt(simd, separation.dot(separation) + softening);
            let unit = separation * inverse;
            let squares = vec3!(|axis| zero + cell.squares[axis]);
            let cross_terms = vec3!(|axis| zero + cell.cross_terms[axis]);
            let quadrupole =
                symmetric_product(squares, cross_terms, unit).dot(unit) * T::of(1.5) - cell.size[1] * T::of(0.5);
            vector.depths += quadrupole.mul_add(inverse * inverse, T::of(1.0)) * inverse * cell.position[3];
        }
    }
}
