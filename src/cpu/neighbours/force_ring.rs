//! The sums of a tile while it is stepped. Only those just ahead of the chunk in hand are in use, so they lie in a
//! ring that stays in the cache.

use std::ops::Range;

use bytemuck::Zeroable;

/// Between tiles it holds zeros.
pub struct Ring<V> {
    own: Range<usize>,
    /// One less than a power of two.
    mask: usize,
    /// The first takes what belongs to other tiles.
    sums: Vec<V>,
}

impl<V> Default for Ring<V> {
    fn default() -> Self {
        Self {
            own: 0..0,
            mask: 0,
            sums: Vec::new(),
        }
    }
}

impl<V: Zeroable + Copy> Ring<V> {
    /// At most `span` consecutive sums are in use at once.
    pub fn start(&mut self, own: Range<usize>, span: usize) {
        self.mask = span.next_power_of_two() - 1;
        let len = 1 + own.len().min(self.mask + 1);
        self.sums.resize(self.sums.len().max(len), V::zeroed());
        self.own = own;
    }

    #[inline(always)]
    pub fn open(&mut self) -> OpenRing<'_, V> {
        OpenRing {
            first: self.own.start,
            count: self.own.len(),
            mask: self.mask,
            sums: &mut self.sums,
        }
    }

    /// Sums that do not wrap around. The caller leaves zeros in them.
    #[inline(always)]
    pub fn finished(&mut self, first: usize, count: usize) -> &mut [V] {
        &mut self.sums[1 + ((first - self.own.start) & self.mask)..][..count]
    }
}

/// A copy of a ring's fields, which the compiler can keep in registers.
pub struct OpenRing<'a, V> {
    first: usize,
    count: usize,
    mask: usize,
    sums: &'a mut [V],
}

impl<V> OpenRing<'_, V> {
    #[inline(always)]
    pub fn at(&mut self, index: usize) -> &mut V {
        let own = index.wrapping_sub(self.first);
        &mut self.sums[std::hint::select_unpredictable(own < self.count, 1 + (own & self.mask), 0)]
    }
}
