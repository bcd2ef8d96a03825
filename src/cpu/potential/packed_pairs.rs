//! Evaluates the force law for `cluster_pairs.rs` where that is costly: with a spline, several kinds of point, or
//! tallies.
//!
//! Only about a quarter of the lanes hold a pair within the cutoff. So those pairs are packed into full registers, the
//! law is evaluated on them, and the forces are unpacked into their original lanes.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::share::{BATCH, Distance, Share};
use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask, Row};
use crate::cpu::simd::register::Register;
use crate::cpu::step::law::{Axis, Law};
use crate::cpu::step::pass::Pass;
use crate::system::{Sum, Tally};

/// One value for each pair in range. The extra row lets a whole register be stored after the last value.
struct Packed([Row; BATCH + 1]);

impl Packed {
    #[inline(always)]
    fn load<S: Simd, T: Lanes>(&self, simd: S, place: usize) -> Narrow<S, T> {
        Narrow::<S, T>::from_slice(simd, &bytemuck::cast_slice(&self.0)[place..][..Register::<S, T>::WIDTH])
    }

    #[inline(always)]
    fn store<S: Simd, T: Lanes>(&mut self, place: usize, values: Narrow<S, T>) {
        values.store_slice(&mut bytemuck::cast_slice_mut(&mut self.0)[place..][..Register::<S, T>::WIDTH]);
    }
}

/// The packed pairs of a batch.
pub struct Packing<T> {
    /// The square of the longest cutoff, slightly enlarged because the force law makes the exact test.
    range_squared: T,
    /// Each pair's squared distance, and then its force divided by its distance.
    values: Packed,
    /// Each pair's index in the law's table of pairs of kinds.
    entries: Packed,
    /// A bit mask for each partner, of the lanes that were packed.
    lanes: [u32; BATCH],
}

impl<T: Lanes> Packing<T> {
    pub fn new(pass: &Pass<T>) -> Self {
        Self {
            range_squared: T::of((2.000_001 * pass.neighbourhood.reach(0.0)).powi(2)),
            values: Packed([Row::default(); BATCH + 1]),
            entries: Packed([Row::default(); BATCH + 1]),
            lanes: [0; BATCH],
        }
    }

    /// Measures the partners at these entries, and stores their separations in `distances`. Packs the listed pairs that
    /// are within the longest cutoff, and returns their number.
    #[inline(always)]
    pub fn pack<S: Simd>(
        &mut self,
        share: &Share<S, T>,
        entries: Range<usize>,
        axes: &[Axis<T>; 3],
        distances: &mut [Distance<S, T>; BATCH],
        kinds: usize,
    ) -> usize {
        let (simd, own) = (share.simd, share.own_positions());
        let mut count = 0;
        let partners = share.neighbours.records(entries.clone()).zip(share.listed(entries));
        for ((partner, listed), (distance, packed)) in partners.zip(distances.iter_mut().zip(&mut self.lanes)) {
            let Distance { separation, square } = share.measure(own, partner, axes);
            distance.separation = separation;
            let lanes = NarrowMask::<S, T>::from_bitmask(simd, listed) & square.simd_lt(self.range_squared);
            self.values.store::<S, T>(count, square.compress(lanes));
            if kinds > 1 {
                let entries = share.entries(partner, kinds);
                self.entries.store::<S, T>(count, entries.compress(lanes));
            }
            *packed = lanes.to_bitmask() as u32;
            count += packed.count_ones() as usize;
        }
        count
    }

    /// Returns the results for the partner `number` in their original lanes, with 0 in the others. They start at
    /// `place`, which is moved past them.
    #[inline(always)]
    pub fn unpack<S: Simd>(&self, simd: S, number: usize, place: &mut usize) -> Narrow<S, T> {
        let lanes = self.lanes[number];
        let packed = self.values.load::<S, T>(simd, *place);
        *place += lanes.count_ones() as usize;
        packed.expand(NarrowMask::<S, T>::from_bitmask(simd, lanes.into()))
    }

    /// Evaluates the law for the first `count` packed pairs, and adds to the tally if there is one. `first_pair` holds
    /// the constants for a law with one kind of point.
    #[inline(always)]
    pub fn evaluate<S: Simd, L: Law<T>>(
        &mut self,
        simd: S,
        law: &L,
        first_pair: L::Pair<S>,
        count: usize,
        tally: Option<&mut Tally>,
    ) {
        let width = Register::<S, T>::WIDTH;
        let tallies = tally.is_some();
        let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
        let mut potential = zero;
        let mut virial = zero;
        let mut at_cutoffs = zero;
        for place in (0..count).step_by(width) {
            let square = self.values.load::<S, T>(simd, place);
            let constants = if law.kinds() > 1 {
                law.pair(simd, Some(self.entries.load::<S, T>(simd, place)))
            } else {
                first_pair
            };
            let pair = law.force(simd, constants, square, tallies);
            let force_over_distance = pair.is_in_range.select(pair.force_over_distance, zero);
            self.values.store::<S, T>(place, force_over_distance);
            if tallies {
                let counts = pair.is_in_range & T::first_lanes(simd, count - place);
                potential += counts.select(pair.energy, zero);
                virial += counts.select(force_over_distance * square, zero);
                let at_cutoff = law.force(simd, constants, L::cutoff_squared::<S>(constants), true);
                at_cutoffs += counts.select(at_cutoff.energy, zero);
            }
        }
        if let Some(tally) = tally {
            for (sum, lanes) in [
                (Sum::Potential, potential),
                (Sum::Virial, virial),
                (Sum::EnergyAtCutoffs, at_cutoffs),
            ] {
                tally[sum].add(lanes.as_slice().iter().map(|lane| lane.wide()).sum());
            }
        }
    }
}
