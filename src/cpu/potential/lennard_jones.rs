//! The Lennard-Jones force law for the cluster kernels. It is the CPU twin of `shaders/potential/lennard_jones.wgsl`.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Narrow};
use crate::cpu::step::law::{Law, PairForce, pair_constants};
use crate::system::{Coefficients, LennardJonesLaw, PairLaw, PairTable};

pub struct LennardJones<T> {
    /// A record for each pair of kinds: σ², 24ε/σ², the squared cutoff, and the shift that is subtracted from the
    /// energy.
    table: PairTable<[T; 4]>,
}

impl<T: Lanes> LennardJones<T> {
    pub fn new(law: &LennardJonesLaw) -> Self {
        let record = |pair: &Coefficients| {
            let stiffness = pair.epsilon_24 / pair.sigma_squared;
            [pair.sigma_squared, stiffness, pair.cutoff_squared, pair.shift].map(T::of)
        };
        Self {
            table: law.coefficients().map(record),
        }
    }
}

impl<T: Lanes> Law<T> for LennardJones<T> {
    type Pair<S: Simd> = [Narrow<S, T>; 4];

    const IS_CHEAP: bool = true;

    fn retune(&mut self, law: &PairLaw) {
        if let PairLaw::LennardJones(law) = law {
            *self = Self::new(law);
        }
    }

    fn kinds(&self) -> usize {
        self.table.side()
    }

    #[inline(always)]
    fn pair<S: Simd>(&self, simd: S, entries: Option<Narrow<S, T>>) -> Self::Pair<S> {
        pair_constants(simd, &self.table, entries)
    }

    #[inline(always)]
    fn cutoff_squared<S: Simd>([_, _, cutoff_squared, _]: Self::Pair<S>) -> Narrow<S, T> {
        cutoff_squared
    }

    #[inline(always)]
    fn force<S: Simd>(&self, _: S, pair: Self::Pair<S>, square: Narrow<S, T>, _: bool) -> PairForce<S, T> {
        let [sigma_squared, stiffness, cutoff_squared, shift] = pair;
        let second_power = sigma_squared / square;
        let sixth_power = second_power * second_power * second_power;
        PairForce {
            is_in_range: square.simd_lt(cutoff_squared),
            force_over_distance: (sixth_power * second_power) * sixth_power.mul_sub(stiffness + stiffness, stiffness),
            energy: stiffness * sigma_squared * T::of(1.0 / 6.0) * sixth_power * (sixth_power - T::of(1.0)) - shift,
        }
    }
}
