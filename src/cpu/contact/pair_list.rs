//! The pairs of spheres that may touch before the next rebuild, divided into active and idle pairs.
//!
//! The pairs that touch change little from step to step. So they stay packed in the active list with their history, and
//! the contact law runs on that list as it stands. An idle pair costs only a test of its distance. An active pair that
//! has parted adds exact zeros, so the results do not depend on when it is made idle again.

use fearless_simd::prelude::*;

use super::list::{ContactList, Pair};
use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask, set_bits};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, WithScalar};
use crate::cpu::step::law::{Axis, separation};
use crate::cpu::step::pass::Pass;

/// The pairs that have parted are made idle when they are more than one in this many active pairs.
const ACTIVE_PER_PARTED: usize = 16;

#[derive(Default)]
pub struct PairList<T> {
    /// Every pair that touches and a few that have parted, sorted by sphere and then by partner.
    pub active: ContactList<T>,
    /// The other pairs, in no order and without history.
    pub idle: ContactList<T>,
}

/// The working memory for moving pairs between the two lists.
#[derive(Default)]
pub struct Changes {
    /// A bit mask for each register of the active list, of the pairs that touched in the last pass.
    pub touching: Vec<u16>,
    entries: Vec<usize>,
    pairs: Vec<Pair>,
}

/// The geometry of one pair of spheres in each lane.
#[derive(Clone, Copy)]
pub struct Geometry<S: Simd, T: Lanes> {
    /// The vector from the partner to the sphere.
    pub separation: Vec3<Narrow<S, T>>,
    pub square: Narrow<S, T>,
    pub radius: Narrow<S, T>,
    pub other_radius: Narrow<S, T>,
    pub touches: NarrowMask<S, T>,
}

/// Measures the pairs of a `PairList`.
#[derive(Clone, Copy)]
pub struct Ruler<'a, T> {
    positions: &'a [[T; 4]],
    axes: [Axis<T>; 3],
    reach: T,
}

impl<'a, T: Lanes> Ruler<'a, T> {
    pub fn new(pass: &Pass<'a, T>) -> Self {
        Self {
            positions: &pass.records.positions,
            axes: pass.axes,
            reach: T::of(pass.neighbourhood.pair_state.reach),
        }
    }

    /// Measures one register of pairs.
    ///
    /// # Safety
    ///
    /// `spheres` and `partners` must come from a `PairList` of this pass.
    #[inline(always)]
    pub unsafe fn measure<S: Simd>(&self, simd: S, spheres: &[T], partners: &[T]) -> Geometry<S, T> {
        // SAFETY: the positions are the pass's, and the caller vouches for the spheres.
        let [(own, radius), (other, other_radius)] = unsafe {
            [
                gather(simd, self.positions, spheres),
                gather(simd, self.positions, partners),
            ]
        };
        let separation = separation::<S, T>(other, own, &self.axes);
        let square = separation.dot(separation);
        let range = radius + other_radius + self.reach;
        Geometry {
            separation,
            square,
            radius,
            other_radius,
            touches: square.simd_lt(range * range) & square.simd_gt(T::of(0.0)),
        }
    }
}

/// Returns a sphere's record without a bounds check.
///
/// # Safety
///
/// `sphere` must come from a `PairList`, and `records` from the pass.
#[inline(always)]
pub unsafe fn record_of<T: Lanes, R>(records: &[R], sphere: T) -> &R {
    let index = sphere.to_bits() as usize;
    debug_assert!(index < records.len());
    // SAFETY: a list's spheres come before their partners, which `history::relist` asserts to lie within the blocks,
    // and the padding is sphere 0. `ListedStore::pass` asserts that the positions cover the blocks, and
    // `PairContacts::new` that the motions do.
    unsafe { records.get_unchecked(index) }
}

/// # Safety
///
/// The arguments must meet the conditions of `record_of`.
#[inline(always)]
unsafe fn gather<S: Simd, T: Lanes>(simd: S, positions: &[[T; 4]], spheres: &[T]) -> WithScalar<Narrow<S, T>> {
    Register::<S, T>::new(simd, 0).gather_vector(
        #[inline(always)]
        // SAFETY: the caller meets the conditions.
        |lane| unsafe { record_of(positions, spheres[lane]) },
    )
}

/// Returns the spheres and the partners of a list, one register at a time.
#[inline(always)]
pub fn registers<S: Simd, T: Lanes>(list: &ContactList<T>) -> impl Iterator<Item = (&[T], &[T])> {
    let width = Register::<S, T>::WIDTH;
    let [spheres, partners] = list.ends();
    let spheres = &spheres[..list.len().next_multiple_of(width)];
    spheres.chunks_exact(width).zip(partners.chunks_exact(width))
}

impl<T: Lanes> PairList<T> {
    pub fn prefetch(&self) {
        self.idle.prefetch();
        self.active.prefetch();
    }

    pub fn partners(&self) -> impl Iterator<Item = usize> {
        let pairs = self.active.pairs().chain(self.idle.pairs());
        pairs.map(|[_, partner]| partner as usize)
    }

    /// Moves the idle pairs that touch to the active list.
    #[inline(always)]
    pub fn activate<S: Simd>(&mut self, simd: S, ruler: Ruler<T>, changes: &mut Changes) {
        changes.entries.clear();
        for (number, (spheres, partners)) in registers::<S, T>(&self.idle).enumerate() {
            // SAFETY: the spheres and the partners are this list's.
            let touches = unsafe { ruler.measure(simd, spheres, partners) }.touches.to_bitmask();
            if touches != 0 {
                note_lanes(touches, number * Register::<S, T>::WIDTH, &mut changes.entries);
            }
        }
        if !changes.entries.is_empty() {
            self.activate_entries(changes);
        }
    }

    #[inline(never)]
    fn activate_entries(&mut self, Changes { entries, pairs, .. }: &mut Changes) {
        pairs.clear();
        pairs.extend(entries.iter().rev().map(|&entry| self.idle.swap_remove(entry)));
        pairs.sort_unstable();
        self.active.merge(pairs);
    }

    /// Moves the active pairs that have parted to the idle list, if there are enough of them. The pass that filled
    /// `changes.touching` must have cleared their history.
    #[inline(always)]
    pub fn deactivate<S: Simd>(&mut self, simd: S, changes: &mut Changes) {
        let width = Register::<S, T>::WIDTH;
        let len = self.active.len();
        let touching: usize = changes.touching.iter().map(|lanes| lanes.count_ones() as usize).sum();
        if len - touching < width.max(len / ACTIVE_PER_PARTED) {
            return;
        }
        changes.entries.clear();
        for (number, &lanes) in changes.touching.iter().enumerate() {
            note_lanes(
                !u64::from(lanes) & ((1 << width) - 1),
                number * width,
                &mut changes.entries,
            );
        }
        let parted = changes.entries[..len - touching].iter();
        changes.pairs.clear();
        changes.pairs.extend(parted.map(|&entry| self.active.pair(entry)));
        self.idle.extend(&changes.pairs);
        self.active.retain(simd, &changes.touching);
    }
}

/// Appends `first` plus the number of each bit that is set in `lanes`.
#[inline(never)]
fn note_lanes(lanes: u64, first: usize, entries: &mut Vec<usize>) {
    set_bits(lanes).for_each(|lane| entries.push(first + lane));
}
