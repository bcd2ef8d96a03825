//! The kernels that sum the gravity of point masses and quadrupoles on a few targets, with one target in each SIMD
//! lane.
//!
//! The tree walk calls them for each group. The solver calls them for the all-pairs sums that `direct.rs` does not
//! take: those with few bodies, on tracers, or with potentials.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::expansion::{Expansion, symmetric_product};
use super::tree::Cell;
use crate::cpu::simd::lanes::{Lanes, Narrow};
use crate::cpu::simd::roots::{FALLOFF_SCALE, falloff, inverse_sqrt};
use crate::cpu::simd::vectors::{Vec3, WithScalar, scatter, vec3};
use crate::simd::with_simd;
use crate::system::laws::gravity::GravityField;

/// The number of bodies in a partial sum. Adding partial sums keeps the rounding error of a long sum small.
const TILE: usize = 512;
/// The number of cells whose directions `add_cells` computes in one batch.
const CELLS_AT_ONCE: usize = 64;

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
        let at_once = together * Narrow::<S, T>::LEN;
        for (targets, results) in targets.chunks(at_once).zip(results.chunks_mut(at_once)) {
            if together == 2 && targets.len() > Narrow::<S, T>::LEN {
                self.sum_vectors::<S, 2>(simd, targets, results);
            } else {
                self.sum_vectors::<S, 1>(simd, targets, results);
            }
        }
    }

    /// Does the work of `sum_forces` for `N` SIMD vectors of targets.
    #[inline(always)]
    fn sum_vectors<S: Simd, const N: usize>(&self, simd: S, targets: &[[T; 4]], results: &mut [[T; 4]]) {
        let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
        let blank = Targets {
            positions: Vec3([zero; 3]),
            masses: zero,
            accelerations: Vec3([zero; 3]),
            depths: zero,
            masses_here: zero,
        };
        let mut all = [blank; N];
        for (at, vector) in all.iter_mut().enumerate() {
            let [x, y, z, masses] = T::gather_from(simd, &targets[at * Narrow::<S, T>::LEN..]);
            vector.positions = Vec3([x, y, z]);
            vector.masses = masses;
        }
        for vector in &mut all {
            self.add_cells(simd, vector);
        }
        for tile in self.bodies.chunks(TILE) {
            self.add_bodies(simd, tile, &mut all);
        }
        for (mut vector, results) in all.into_iter().zip(results.chunks_mut(Narrow::<S, T>::LEN)) {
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

    /// Returns the vector from each target to a source, and its softened square.
    #[inline(always)]
    fn towards<S: Simd>(&self, simd: S, source: &[T; 4], targets: &Targets<Narrow<S, T>>) -> WithScalar<Narrow<S, T>> {
        let softening = Narrow::<S, T>::splat(simd, T::of(self.law.softening_squared));
        let Vec3([x, y, z]) = vec3!(|axis| Narrow::<S, T>::splat(simd, source[axis])) - targets.positions;
        (Vec3([x, y, z]), z.mul_add(z, y.mul_add(y, x.mul_add(x, softening))))
    }

    /// Adds the accelerations due to at least one point mass.
    ///
    /// Each iteration measures the distance to the next source, so that the processor can overlap more iterations.
    #[inline(always)]
    fn add_bodies<S: Simd, const N: usize>(&self, simd: S, bodies: &[[T; 4]], all: &mut [Targets<Narrow<S, T>>; N]) {
        let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
        let mut sums = [Vec3([zero; 3]); N];
        let mut measured = [(sums[0], zero); N];
        for at in 0..N {
            measured[at] = self.towards(simd, &bodies[0], &all[at]);
        }
        for (body, next) in bodies.iter().zip(&bodies[1..]) {
            for at in 0..N {
                let (separation, square) = measured[at];
                sums[at] = sums[at].plus(separation, falloff(square) * body[3]);
                measured[at] = self.towards(simd, next, &all[at]);
            }
        }
        for at in 0..N {
            let (separation, square) = measured[at];
            let sum = sums[at].plus(separation, falloff(square) * bodies[bodies.len() - 1][3]);
            all[at].accelerations = all[at].accelerations.plus(sum, zero + T::of(FALLOFF_SCALE));
        }
    }

    /// Adds the accelerations due to the monopoles and quadrupoles of `near_cells`.
    ///
    /// The directions to a batch of cells are computed first. That shortens the chain of dependent instructions, so
    /// that the processor can overlap more iterations.
    #[inline(always)]
    fn add_cells<S: Simd>(&self, simd: S, targets: &mut Targets<Narrow<S, T>>) {
        let mut directions = ArrayVec::<_, CELLS_AT_ONCE>::new();
        let mut sum = targets.accelerations;
        for numbers in self.near_cells.chunks(CELLS_AT_ONCE) {
            directions.clear();
            for &number in numbers {
                let cell = &self.cells[number as usize];
                let (separation, square) = self.towards(simd, &cell.position, targets);
                let inverse = inverse_sqrt(square);
                directions.push((cell, separation * inverse, inverse * inverse));
            }
            for &(cell, unit, per_square) in &directions {
                let squares = vec3!(|axis| Narrow::<S, T>::splat(simd, cell.squares[axis]));
                let cross_terms = vec3!(|axis| Narrow::<S, T>::splat(simd, cell.cross_terms[axis]));
                let contracted = symmetric_product(squares, cross_terms, unit);
                let mean_square = Narrow::<S, T>::splat(simd, cell.size[1]);
                let quadrupole = contracted.dot(unit).mul_sub(T::of(5.0), mean_square);
                let monopole = per_square * cell.position[3];
                let scale = monopole * (per_square * T::of(1.5));
                sum = sum.plus(contracted, -(scale + scale));
                sum = sum.plus(unit, quadrupole.mul_add(scale, monopole));
            }
        }
        targets.accelerations = sum;
    }

    /// Adds the depth of the potential due to the point masses and `near_cells`.
    #[inline(always)]
    fn add_depths<S: Simd>(&self, simd: S, vector: &mut Targets<Narrow<S, T>>) {
        let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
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
            let inverse = inverse_sqrt(separation.dot(separation) + softening);
            let unit = separation * inverse;
            let squares = vec3!(|axis| zero + cell.squares[axis]);
            let cross_terms = vec3!(|axis| zero + cell.cross_terms[axis]);
            let quadrupole =
                symmetric_product(squares, cross_terms, unit).dot(unit) * T::of(1.5) - cell.size[1] * T::of(0.5);
            vector.depths += quadrupole.mul_add(inverse * inverse, T::of(1.0)) * inverse * cell.position[3];
        }
    }
}
