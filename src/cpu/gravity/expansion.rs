//! The local expansion of the fast multipole method: the potential of distant cells within a sphere of targets, as a
//! Taylor polynomial of the fourth degree. `tree_walk.rs` builds expansions, and `kernels.rs` evaluates them.
//!
//! The polynomial's variable y is the position relative to the sphere's centre, in units of its radius, so that no
//! power of a length overflows. Its value is the depth of the potential, Σ m / √(r² + ε²), whose gradient is the
//! acceleration.

use fearless_simd::prelude::*;
use glam::DVec3;

use super::polynomial::{self, ALL, DEGREE, TERMS, each_term, terms_at, terms_up_to};
use super::tree::Cell;
use crate::cpu::simd::lanes::{Lanes, Narrow};
use crate::cpu::simd::roots::inverse_sqrt;
use crate::cpu::simd::vectors::{Vec3, vec3};

/// The number of terms up to the second degree, which is as far as a cell's quadrupole is expanded.
const LOW_TERMS: usize = terms_up_to(2);

/// Returns the index of `term` multiplied by the coordinate along `axis`.
#[inline(always)]
fn raised(term: usize, axis: usize) -> usize {
    ALL[term].raised[axis]
}

/// A local expansion about the sphere with this centre and radius.
#[derive(Clone, Copy)]
pub struct Expansion {
    centre: DVec3,
    radius: f64,
    coefficients: [f64; TERMS],
}

/// Sums over source cells, from which an expansion's coefficients follow. Each lane sums a subset of the cells.
///
/// Let r be the vector from the centre to a cell, R the expansion's radius, s = r² + ε², v = r R / s and t = R² / s. A
/// point mass m then contributes the depth m / √s · (1 − 2 v·y + t y²)^−½.
struct Moments<V> {
    /// The sums of m / √s times each monomial of v.
    plain: [V; TERMS],
    /// The sums of t · m / √s times each monomial of v, up to the second degree.
    with_t: [V; LOW_TERMS],
    /// The sum of t² · m / √s.
    with_t_squared: V,
    /// The contributions of the cells' quadrupoles to the coefficients.
    quadrupoles: [V; LOW_TERMS],
}

impl Expansion {
    pub const NONE: Self = Self {
        centre: DVec3::ZERO,
        radius: 1.0,
        coefficients: [0.0; TERMS],
    };

    /// Returns this expansion translated to a sphere inside its own. If `radius` is 0, the old radius stays the unit of
    /// y.
    pub fn moved_to(&self, centre: DVec3, radius: f64) -> Self {
        let radius = if radius > 0.0 { radius } else { self.radius };
        let shift = (centre - self.centre) / self.radius;
        Self {
            centre,
            radius,
            coefficients: polynomial::moved(self.coefficients, shift.into(), radius / self.radius),
        }
    }

    /// Adds the potential of the cells whose indices are in `numbers`.
    #[inline(always)]
    pub fn add<S: Simd, T: Lanes>(&mut self, simd: S, cells: &[Cell<T>], numbers: &[u32], softening_squared: f64) {
        if numbers.is_empty() {
            return;
        }
        let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
        let mut moments = Moments {
            plain: [zero; TERMS],
            with_t: [zero; LOW_TERMS],
            with_t_squared: zero,
            quadrupoles: [zero; LOW_TERMS],
        };
        let centre = vec3!(|axis| zero + T::of(self.centre[axis]));
        for numbers in numbers.chunks(Narrow::<S, T>::LEN) {
            let last = numbers.len() - 1;
            let mut own = [&cells[0]; 16];
            for lane in 0..Narrow::<S, T>::LEN {
                own[lane] = &cells[numbers[lane.min(last)] as usize];
            }
            let [x, y, z, mass] = T::gather_register(
                simd,
                #[inline(always)]
                |lane| &own[lane].position,
            );
            let [xx, yy, zz, _] = T::gather_register(
                simd,
                #[inline(always)]
                |lane| &own[lane].squares,
            );
            let [yz, zx, xy, _] = T::gather_register(
                simd,
                #[inline(always)]
                |lane| &own[lane].cross_terms,
            );
            let mass = T::first_lanes(simd, numbers.len()).select(mass, zero);
            let separation = Vec3([x, y, z]) - centre;
            let inverse = inverse_sqrt(separation.dot(separation) + T::of(softening_squared));
            let per_square = inverse * inverse;
            let second_moments = [Vec3([xx, yy, zz]) * per_square, Vec3([yz, zx, xy]) * per_square];
            moments.add::<S, T>(
                mass * inverse,
                separation * inverse,
                inverse * T::of(self.radius),
                second_moments,
            );
        }
        self.add_moments::<S, T>(&moments);
    }

    /// Converts moments to coefficients and adds them. It uses the binomial series of (1 − u)^−½ with u = 2 v·y − t y²,
    /// whose factors are 1, 1/2, 3/8, 5/16 and 35/128.
    #[inline(always)]
    fn add_moments<S: Simd, T: Lanes>(&mut self, moments: &Moments<Narrow<S, T>>) {
        const PLAIN: [f64; DEGREE + 1] = [1.0, 1.0, 1.5, 2.5, 4.375];
        const WITH_T: [f64; 3] = [-0.5, -1.5, -3.75];
        let times_square = |term: usize, axis: usize| raised(raised(term, axis), axis);
        let mut sums = [moments.with_t_squared; TERMS.next_multiple_of(16)];
        each_term!(term below TERMS => {
            sums[term] = moments.plain[term] * T::of(PLAIN[ALL[term].degree] * ALL[term].multiplicity);
        });
        each_term!(term below LOW_TERMS => {
            sums[term] += moments.quadrupoles[term];
            let contribution = moments.with_t[term] * T::of(WITH_T[ALL[term].degree] * ALL[term].multiplicity);
            for axis in 0..3 {
                sums[times_square(term, axis)] += contribution;
            }
        });
        for first in 0..3 {
            for second in 0..3 {
                sums[times_square(times_square(0, first), second)] += moments.with_t_squared * T::of(0.375);
            }
        }
        for (coefficients, sums) in self
            .coefficients
            .chunks_mut(Narrow::<S, T>::LEN)
            .zip(sums.chunks_mut(Narrow::<S, T>::LEN))
        {
            let totals = sum_lanes_of_each(sums);
            for (coefficient, total) in coefficients.iter_mut().zip(totals.as_slice()) {
                *coefficient += total.wide();
            }
        }
    }

    /// Returns the acceleration and the depth of the potential at positions within the sphere.
    #[inline(always)]
    pub fn field<S: Simd, T: Lanes>(
        &self,
        simd: S,
        positions: Vec3<Narrow<S, T>>,
    ) -> (Vec3<Narrow<S, T>>, Narrow<S, T>) {
        let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
        let per_radius = 1.0 / self.radius;
        let y = vec3!(|axis| (positions.0[axis] - T::of(self.centre[axis])) * T::of(per_radius));
        let terms = terms_at(zero + T::of(1.0), y);
        let mut coefficients = [T::of(0.0); TERMS];
        for (narrow, &coefficient) in coefficients.iter_mut().zip(&self.coefficients) {
            *narrow = T::of(coefficient);
        }
        let mut depth = zero;
        each_term!(term below TERMS => {
            depth = terms[term].mul_add(coefficients[term], depth);
        });
        let mut gradient = Vec3([zero; 3]);
        each_term!(term below terms_up_to(DEGREE - 1) => {
            let power = |axis: usize| T::of((ALL[term].powers[axis] + 1) as f64);
            gradient = vec3!(|axis| (terms[term] * power(axis)).mul_add(coefficients[raised(term, axis)], gradient.0[axis]));
        });
        (gradient * (zero + T::of(per_radius)), depth)
    }
}

impl<V: Copy> Moments<V> {
    /// Adds one cell in each lane. `depth` is m / √s, `unit` is r / √s and `ratio` is R / √s. The last argument is the
    /// cell's diagonal and off-diagonal second moments per unit mass, divided by s.
    #[inline(always)]
    fn add<S: Simd, T: Lanes>(&mut self, depth: V, unit: Vec3<V>, ratio: V, [squares, cross_terms]: [Vec3<V>; 2])
    where
        V: SimdFloat<S, Element = T>,
    {
        let v = unit * ratio;
        let t = ratio * ratio;
        let terms = terms_at(depth, v);
        each_term!(term below TERMS => {
            self.plain[term] += terms[term];
        });
        each_term!(term below LOW_TERMS => {
            self.with_t[term] = terms[term].mul_add(t, self.with_t[term]);
        });
        self.with_t_squared = (depth * t).mul_add(t, self.with_t_squared);

        // A quadrupole adds half the second moments times the second derivatives of a point mass's depth.
        let contracted = symmetric_product(squares, cross_terms, unit);
        let along = contracted.dot(unit);
        let trace = squares.0[0] + squares.0[1] + squares.0[2];
        let of_degree = |of_along: f64, of_trace: f64| along.mul_sub(T::of(of_along), trace * T::of(of_trace));
        let first = of_degree(7.5, 1.5);
        let second = of_degree(26.25, 3.75);
        let w = contracted * ratio;
        let sums = &mut self.quadrupoles;
        sums[0] = depth.mul_add(of_degree(1.5, 0.5), sums[0]);
        for axis in 0..3 {
            let linear = raised(0, axis);
            sums[linear] += terms[linear].mul_sub(first, depth * w.0[axis] * T::of(3.0));

            let square = raised(linear, axis);
            let even = squares.0[axis].mul_sub(T::of(1.5), first * T::of(0.5)) * t;
            let mixed = terms[linear] * w.0[axis] * T::of(15.0);
            sums[square] += terms[square].mul_add(second, depth.mul_sub(even, mixed));

            let [one, other] = [(axis + 1) % 3, (axis + 2) % 3];
            let product = raised(raised(0, one), other);
            let mixed = terms[raised(0, one)].mul_add(w.0[other], terms[raised(0, other)] * w.0[one]) * T::of(15.0);
            let own = (depth * t * T::of(3.0)).mul_sub(cross_terms.0[axis], mixed);
            sums[product] += terms[product].mul_add(second + second, own);
        }
    }
}

/// Returns a vector whose lane i is the sum of the lanes of `vectors[i]`. It takes one vector per lane, and overwrites
/// them.
#[inline(always)]
fn sum_lanes_of_each<S: Simd, V: SimdFloat<S>>(vectors: &mut [V]) -> V {
    for level in 1..=V::LEN.ilog2() {
        for at in 0..V::LEN >> level {
            let (even, odd) = vectors[2 * at].deinterleave(vectors[2 * at + 1]);
            vectors[at] = even + odd;
        }
    }
    vectors[0]
}

/// Multiplies a vector by a symmetric matrix, given as its diagonal (xx, yy, zz) and off-diagonal (yz, zx, xy)
/// elements.
#[inline(always)]
pub fn symmetric_product<S: Simd, V: SimdFloat<S>>(squares: Vec3<V>, cross_terms: Vec3<V>, vector: Vec3<V>) -> Vec3<V> {
    vec3!(|axis| {
        let [one, other] = [(axis + 1) % 3, (axis + 2) % 3];
        let across = cross_terms.0[other].mul_add(vector.0[one], cross_terms.0[one] * vector.0[other]);
        squares.0[axis].mul_add(vector.0[axis], across)
    })
}
