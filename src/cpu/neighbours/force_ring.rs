//! The ring buffer in which a tile accumulates forces while it is stepped.
//!
//! Pairs add only to particles in or shortly after the current chunk, so few sums are unfinished at any time. A ring
//! that holds only those sums stays in the cache.

use std::ops::Range;

use bytemuck::Zeroable;

use crate::cpu::simd::lanes::Lanes;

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
        assert!(self.sums.len() > self.own.len().min(self.mask + 1));
        OpenRing {
            first: self.own.start as u32,
            count: self.own.len() as u32,
            mask: self.mask as u32,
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
    first: u32,
    count: u32,
    mask: u32,
    sums: &'a mut [V],
}

impl<V> OpenRing<'_, V> {
    /// Returns the slot of an index, which is the dummy slot if the index belongs to another tile.
    #[inline(always)]
    fn slot_of(&self, index: u32) -> u32 {
        let own = index.wrapping_sub(self.first);
        std::hint::select_unpredictable(own < self.count, 1 + (own & self.mask), 0)
    }

    /// `slot` must come from `slot_of`.
    #[inline(always)]
    fn in_slot(&mut self, slot: u32) -> &mut V {
        debug_assert!((slot as usize) < self.sums.len());
        // SAFETY: `slot_of` returns at most the smaller of `count` and `mask + 1`, and `Ring::open` has checked that
        // there are more sums than that.
        unsafe { self.sums.get_unchecked_mut(slot as usize) }
    }

    /// Returns the sum for an index.
    #[inline(always)]
    pub fn at(&mut self, index: usize) -> &mut V {
        self.in_slot(self.slot_of(index as u32))
    }

    /// Calls `add` with each lane of a register of indices, and with that index's sum. The indices are stored as the
    /// bits of floats.
    #[inline(always)]
    pub fn for_each<T: Lanes>(&mut self, indices: &[T], mut add: impl FnMut(usize, &mut V)) {
        let mut slots = [0; 16];
        for (slot, index) in slots.iter_mut().zip(indices) {
            *slot = self.slot_of(index.to_bits());
        }
        // Loading the slots back from memory is faster than extracting them from their register one by one.
        for (lane, &slot) in std::hint::black_box(&slots)[..indices.len()].iter().enumerate() {
            add(lane, self.in_slot(slot));
        }
    }
}
