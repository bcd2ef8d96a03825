//! Numbers of a tree's cells, which a walk reads and appends a vector at a time.

use fearless_simd::{mask32x16, prelude::*, u32x16};

const WIDTH: usize = 16;

#[derive(Default)]
pub struct NodeList {
    /// With room for a whole vector after the last. What lies there are numbers of cells too.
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

    /// Replaces the list with this many numbers, which the caller writes.
    #[inline(always)]
    pub fn refill(&mut self, len: usize) -> &mut [u32] {
        self.clear();
        self.reserve(len);
        self.len = len;
        &mut self.numbers[..len]
    }

    /// A vector's worth, which may run past the end.
    #[inline(always)]
    pub fn from(&self, first: usize) -> &[u32] {
        &self.numbers[first..][..WIDTH]
    }

    /// Appends the lanes whose bit is set. Their room must have been reserved.
    #[inline(always)]
    pub fn append<S: Simd>(&mut self, simd: S, numbers: &[u32], lanes: u64) {
        let packed = u32x16::from_slice(simd, numbers).compress(mask32x16::from_bitmask(simd, lanes));
        packed.store_slice(&mut self.numbers[self.len..][..WIDTH]);
        self.len += lanes.count_ones() as usize;
    }
}
