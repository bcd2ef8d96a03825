//! A list of indices of tree cells, which `tree_walk.rs` reads and appends to one SIMD vector at a time.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::compress_indices;

/// The number of indices in the widest SIMD register.
const WIDTH: usize = 16;

#[derive(Default)]
pub struct NodeList {
    /// The indices, with room for a whole vector after the last. That padding also holds valid indices, so that a
    /// gather may read it.
    numbers: Vec<u32>,
    len: usize,
}

impl NodeList {
    #[inline(always)]
    pub fn all(&self) -> &[u32] {
        &self.numbers[..self.len]
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    #[inline(always)]
    pub fn reserve(&mut self, more: usize) {
        if self.numbers.len() < self.len + more + WIDTH {
            self.numbers.resize(2 * (self.len + more + WIDTH), 0);
        }
    }

    /// Sets the length of the list, and returns its entries for the caller to overwrite.
    #[inline(always)]
    pub fn refill(&mut self, len: usize) -> &mut [u32] {
        self.clear();
        self.reserve(len);
        self.len = len;
        &mut self.numbers[..len]
    }

    /// Returns `WIDTH` indices from position `first` on, which may run into the padding.
    #[inline(always)]
    pub fn from(&self, first: usize) -> &[u32] {
        &self.numbers[first..][..WIDTH]
    }

    /// Appends those of `numbers` whose bits are set in `lanes`. The caller must have reserved room for them.
    #[inline(always)]
    pub fn append<S: Simd>(&mut self, simd: S, numbers: &[u32], lanes: u64) {
        let room = &mut self.numbers[self.len..][..S::u32s::LEN];
        compress_indices(simd, &numbers[..S::u32s::LEN], lanes, room);
        self.len += lanes.count_ones() as usize;
    }
}
