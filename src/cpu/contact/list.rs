//! The list of pairs that may touch before the next rebuild, with their contact history in SIMD rows.

use crate::cpu::simd::lanes::{Lanes, Row, prefetch_all};
use crate::system::PairState;

/// Candidate contacts, sorted by sphere. The list is padded to whole rows with pairs of a sphere and itself.
#[derive(Default)]
pub struct ContactList {
    /// The number of pairs, without the padding.
    pub len: usize,
    pub spheres: Vec<u32>,
    /// Each pair's partner: the index of a later sphere, or the number of a side of the box.
    pub partners: Vec<u32>,
    /// The history, as `width` rows for each row of pairs. It is zero for pairs that do not touch.
    pub history: Vec<Row>,
    /// The number of values in the history of one contact.
    pub width: usize,
}

impl ContactList {
    /// Creates a list in which each pair has a history of `width` zeros.
    pub fn new<T: Lanes>(spheres: &[u32], partners: &[u32], width: usize) -> Self {
        let len = spheres.len();
        let padded_len = len.next_multiple_of(T::LANES);
        let padded = |indices: &[u32]| {
            let mut padded = Vec::with_capacity(padded_len);
            padded.extend_from_slice(indices);
            padded.resize(padded_len, spheres.last().copied().unwrap_or(0));
            padded
        };
        Self {
            len,
            spheres: padded(spheres),
            partners: padded(partners),
            history: vec![Row::default(); padded_len / T::LANES * width],
            width,
        }
    }

    pub fn prefetch(&self) {
        prefetch_all(&self.spheres);
        prefetch_all(&self.partners);
        prefetch_all(&self.history);
    }

    /// Returns the value in one slot of an entry's history.
    #[inline(always)]
    pub fn value<T: Lanes>(&self, entry: usize, slot: usize) -> T {
        self.history[entry / T::LANES * self.width + slot].values()[entry % T::LANES]
    }

    /// Sets an entry's history from `value`, which takes a slot. If the values are those that the entry's partner sees,
    /// `reversed_by` must be the law's pair state.
    #[inline(always)]
    pub fn set_history<T: Lanes>(&mut self, entry: usize, reversed_by: Option<PairState>, value: impl Fn(usize) -> T) {
        let reversal = reversed_by.unwrap_or_default();
        let rows = &mut self.history[entry / T::LANES * self.width..][..self.width];
        for (slot, row) in rows.iter_mut().enumerate() {
            row.values_mut()[entry % T::LANES] = reversal.reversed(slot, value(slot));
        }
    }
}
