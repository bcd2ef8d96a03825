//! The force law of any pair potential that has been fitted with a cubic spline, as `system/laws/spline.rs` describes.
//! It is the CPU twin of `shaders/potential/spline.wgsl`.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Narrow};
use crate::cpu::step::law::{Law, PairForce, pair_constants};
use crate::system::laws::spline::{Cubic, PIECE_BITS, SplinePair};
use crate::system::{PairLaw, PairTable, SplineLaw};

pub struct Splines<T> {
    /// The `SplinePair` of each pair of kinds, as a record. The last word holds the bits of the index of its first
    /// piece.
    pairs: PairTable<[T; 4]>,
    /// The coefficients of each cubic piece of the force over the distance, from the constant term up.
    forces_over_distance: Vec<[T; 4]>,
    /// The coefficients of each cubic piece of the energy, from the constant term up.
    energies: Vec<[T; 4]>,
}

impl<T: Lanes> Splines<T> {
    pub fn new(law: &SplineLaw) -> Self {
        let record = |pair: &SplinePair| {
            let [lowest, closest, cutoff] = [pair.lowest_square, pair.closest_squared, pair.cutoff_squared].map(T::of);
            [lowest, closest, cutoff, T::from_bits(pair.first_piece)]
        };
        let rounded = |cubic: &Cubic| cubic.map(T::of);
        Self {
            pairs: law.records().map(record),
            forces_over_distance: law.forces_over_distance().map(rounded).collect(),
            energies: law.energies().map(rounded).collect(),
        }
    }
}

/// Evaluates one cubic in each lane. `fraction` is the position within the piece, from 0 to 1.
#[inline(always)]
fn value_of<S: Simd, T: Lanes>(
    simd: S,
    cubics: &[[T; 4]],
    pieces: Narrow<S, T>,
    fraction: Narrow<S, T>,
) -> Narrow<S, T> {
    let [constant, linear, quadratic, cubic] = T::look_up(simd, cubics, pieces);
    cubic
        .mul_add(fraction, quadratic)
        .mul_add(fraction, linear)
        .mul_add(fraction, constant)
}

impl<T: Lanes> Law<T> for Splines<T> {
    type Pair<S: Simd> = [Narrow<S, T>; 4];

    const IS_CHEAP: bool = false;

    fn retune(&mut self, law: &PairLaw) {
        if let PairLaw::Spline(law) = law {
            *self = Self::new(law);
        }
    }

    fn kinds(&self) -> usize {
        self.pairs.side()
    }

    #[inline(always)]
    fn pair<S: Simd>(&self, simd: S, entries: Option<Narrow<S, T>>) -> Self::Pair<S> {
        pair_constants(simd, &self.pairs, entries)
    }

    #[inline(always)]
    fn cutoff_squared<S: Simd>([_, _, cutoff_squared, _]: Self::Pair<S>) -> Narrow<S, T> {
        cutoff_squared
    }

    #[inline(always)]
    fn force<S: Simd>(&self, simd: S, pair: Self::Pair<S>, square: Narrow<S, T>, with_energy: bool) -> PairForce<S, T> {
        let [lowest_square, closest_squared, cutoff_squared, first_piece] = pair;
        let within = square.max(lowest_square).min(cutoff_squared);
        let (pieces, fraction) = T::split_leading_bits(within, lowest_square, first_piece, PIECE_BITS);
        let unknown = Narrow::<S, T>::splat(simd, T::of(f64::NAN));
        PairForce {
            is_in_range: square.simd_lt(cutoff_squared),
            force_over_distance: square
                .simd_lt(closest_squared)
                .select(unknown, value_of(simd, &self.forces_over_distance, pieces, fraction)),
            energy: if with_energy {
                value_of(simd, &self.energies, pieces, fraction)
            } else {
                unknown
            },
        }
    }
}
