//! The kernel for cluster pairs whose forces are costly: those with a spline, several kinds of point, or tallies.
//!
//! Only about a quarter of the pairs between two clusters are within the cutoff. So this kernel packs those pairs into
//! full SIMD vectors, evaluates the force law on them, and unpacks the forces into their original lanes.

use fearless_simd::prelude::*;

use super::cluster_pairs::{Forces, OwnCluster};
use crate::cpu::neighbours::cluster_list::{CLUSTER, ClusterList, Partner};
use crate::cpu::neighbours::force_ring::OpenRing;
use crate::cpu::simd::lanes::{Lanes, Row, Wide};
use crate::cpu::simd::register::{Narrow, Register};
use crate::cpu::simd::vectors::Vec3;
use crate::cpu::step::law::Law;
use crate::cpu::step::pass::Pass;
use crate::cpu::step::verlet::sum_of_lanes;
use crate::system::{Sum, Tally};

/// The number of partner clusters that are packed at once.
const BATCH: usize = 48;

/// One value for each pair in range. The extra row lets a whole vector be stored after the last value.
type Packed = [Row; BATCH + 1];

/// One tile's working memory, which holds the packed pairs of a batch.
pub struct Packing {
    /// The number of packed pairs.
    count: usize,
    /// Each pair's squared distance.
    squares: Packed,
    /// Each pair's index in the law's table of pairs of kinds.
    entries: Packed,
    forces_over_distance: Packed,
    /// The separation vectors from each partner of the batch, in their original lanes.
    separation: [[Row; 3]; BATCH],
    /// A bit mask for each partner, of the lanes that were packed.
    lanes: [u64; BATCH],
}

impl Default for Packing {
    fn default() -> Self {
        let packed = [Row::default(); BATCH + 1];
        Self {
            count: 0,
            squares: packed,
            entries: packed,
            forces_over_distance: packed,
            separation: [[Row::default(); 3]; BATCH],
            lanes: [0; BATCH],
        }
    }
}

/// Stores the values whose bits are set in `lanes` consecutively, from index `slot` on.
#[inline(always)]
fn append<S: Simd, T: Lanes>(simd: S, packed: &mut Packed, mut slot: usize, values: Wide<S, T>, lanes: u64) {
    for register in Register::<S, T>::all(simd) {
        let (is_wanted, count) = register.mask(lanes);
        let room = &mut bytemuck::cast_slice_mut::<Row, T>(packed)[slot..][..Register::<S, T>::WIDTH];
        register.of(values).compress(is_wanted).store_slice(room);
        slot += count;
    }
}

/// Reverses `append`: expands the values from index `slot` on into the `lanes`, with 0 in the other lanes.
#[inline(always)]
fn unpacked<S: Simd, T: Lanes>(simd: S, packed: &Packed, mut slot: usize, lanes: u64) -> Wide<S, T> {
    let mut row = Row::default();
    for register in Register::<S, T>::all(simd) {
        let (is_wanted, count) = register.mask(lanes);
        let values = &bytemuck::cast_slice::<Row, T>(packed)[slot..][..Register::<S, T>::WIDTH];
        register.store(Narrow::<S, T>::from_slice(simd, values).expand(is_wanted), &mut row);
        slot += count;
    }
    row.load::<S, T>(simd)
}

impl Packing {
    /// Adds the forces of all pairs in a list to the ring. The returned tally is zero unless the pass asks for sums.
    #[inline(always)]
    pub fn add_pairs<S: Simd, T: Lanes, L: Law<T>>(
        &mut self,
        simd: S,
        pass: &Pass<T>,
        law: &L,
        list: &ClusterList,
        mut ring: OpenRing<Forces>,
    ) -> Tally {
        let mut tally = Tally::default();
        for (cluster, partners) in list.clusters() {
            for first in (0..CLUSTER).step_by(T::LANES / CLUSTER) {
                let mut own = OwnCluster::new(simd, pass, cluster, first);
                for batch in partners.chunks(BATCH) {
                    self.pack(simd, pass, law.kinds(), &own, batch);
                    let tallies = pass.requests.sums && pass.owns(CLUSTER * cluster);
                    self.look_up::<S, T, L>(simd, law, Some(&mut tally).filter(|_| tallies));
                    let mut slot = 0;
                    for ((partner, separation), &lanes) in batch.iter().zip(&self.separation).zip(&self.lanes) {
                        let force_over_distance = unpacked::<S, T>(simd, &self.forces_over_distance, slot, lanes);
                        own.add_force(partner, Vec3::load(simd, separation), force_over_distance, &mut ring);
                        slot += lanes.count_ones() as usize;
                    }
                }
                own.finish(&mut ring);
            }
        }
        tally
    }

    /// Packs the listed pairs of a batch that are within the longest cutoff.
    #[inline(always)]
    fn pack<S: Simd, T: Lanes>(
        &mut self,
        simd: S,
        pass: &Pass<T>,
        kinds: usize,
        own: &OwnCluster<S, T>,
        batch: &[Partner],
    ) {
        // The cutoff is slightly enlarged, because the force law makes the exact test.
        let longest_cutoff = 2.000_001 * pass.neighbourhood.reach(0.0);
        let mut count = 0;
        for ((partner, kept_separation), kept_lanes) in batch.iter().zip(&mut self.separation).zip(&mut self.lanes) {
            let separation = own.separation_from(partner);
            let square = separation.dot(separation);
            let lanes = (own.listed(partner) & square.simd_lt(T::of(longest_cutoff * longest_cutoff))).to_bitmask();
            append::<S, T>(simd, &mut self.squares, count, square, lanes);
            if kinds > 1 {
                append::<S, T>(simd, &mut self.entries, count, own.entries(partner, kinds), lanes);
            }
            separation.store(kept_separation);
            *kept_lanes = lanes;
            count += lanes.count_ones() as usize;
        }
        self.count = count;
    }

    /// Evaluates the force law for the packed pairs, and adds to the tally if there is one.
    #[inline(always)]
    fn look_up<S: Simd, T: Lanes, L: Law<T>>(&mut self, simd: S, law: &L, tally: Option<&mut Tally>) {
        let tallies = tally.is_some();
        let zero = Wide::<S, T>::splat(simd, T::of(0.0));
        let any_pair = law.pair(simd, None);
        let mut potential = zero;
        let mut virial = zero;
        let mut at_cutoffs = zero;
        for row in 0..self.count.div_ceil(T::LANES) {
            let square = self.squares[row].load::<S, T>(simd);
            let constants = if law.kinds() > 1 {
                law.pair(simd, Some(self.entries[row].load::<S, T>(simd)))
            } else {
                any_pair
            };
            let pair = law.force(simd, constants, square, tallies);
            let counts = pair.is_in_range & T::first_lanes(simd, self.count - row * T::LANES);
            let force_over_distance = counts.select(pair.force_over_distance, zero);
            self.forces_over_distance[row].store(force_over_distance);
            if tallies {
                potential += counts.select(pair.energy, zero);
                virial += counts.select(force_over_distance * square, zero);
                let at_cutoff = law.force(simd, constants, L::cutoff_squared::<S>(constants), true);
                at_cutoffs += counts.select(at_cutoff.energy, zero);
            }
        }
        if let Some(tally) = tally {
            tally[Sum::Potential].add(sum_of_lanes(potential.as_slice()));
            tally[Sum::Virial].add(sum_of_lanes(virial.as_slice()));
            tally[Sum::EnergyAtCutoffs].add(sum_of_lanes(at_cutoffs.as_slice()));
        }
    }
}
