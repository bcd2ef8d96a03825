//! The ring buffer in which a tile accumulates forces while it is stepped.
//!
//! Pairs add only to particles in or shortly after the current chunk, so few sums are unfinished at any time. A ring
//! that holds only those sums stays in the cache.

use std::ops::Range;

use bytemuck::Zeroable;

/// The force sums of one tile, with one `V` for each sphere or cluster. The tile's sums are zero again when it ends.
pub struct Ring<V> {
    /// The indices of the tile's own spheres or clusters.
    own: Range<usize>,
    /// The length of the ring, a power of two, minus one.
    mask: usize,
    /// A dummy slot, which absorbs the forces on other tiles' particles, followed by the ring.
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
    /// Prepares the ring for a tile with the indices `own`, of which at most `span` consecutive ones are in use at
    /// once.
    pub fn start(&mut self, own: Range<usize>, span: usize) {
        self.mask = span.next_power_of_two() - 1;
        let len = 1 + own.len().min(self.mask + 1);
        self.sums.resize(self.sums.len().max(len), V::zeroed());
        self.own = own;
    }

    /// Borrows the ring for a loop that adds forces.
    #[inline(always)]
    pub fn open(&mut self) -> OpenRing<'_, V> {
        OpenRing {
            first: self.own.start,
            count: self.own.len(),
            mask: self.mask,
            sums: &mut self.sums,
        }
    }

    /// Returns `count` finished sums from index `first` on, which must not wrap around. The caller must zero them.
    #[inline(always)]
    pub fn finished(&mut self, first: usize, count: usize) -> &mut [V] {
        &mut self.sums[1 + ((first - self.own.start) & self.mask)..][..count]
    }
}

/// A borrowed `Ring`. Its fields are copies, which the compiler can keep in registers.
pub struct OpenRing<'a, V> {
    first: usize,
    count: usize,
    mask: usize,
    sums: &'a mut [V],
}

impl<V> OpenRing<'_, V> {
    /// Returns the sum for an index, or the dummy slot if the index belongs to another tile.
    #[inline(always)]
    pub fn at(&mut self, index: usize) -> &mut V {
        let own = index.wrapping_sub(self.first);
        &mut self.sums[std::hint::select_unpredictable(own < self.count, 1 + (own & self.mask), 0)]
    }
}
