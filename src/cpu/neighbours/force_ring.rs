//! The ring buffer in which a tile accumulates forces while it is stepped.
//!
//! Pairs add only to particles in or shortly after the current chunk, so few sums are unfinished at any time. A ring
//! that holds only those sums stays in the cache.

use std::ops::Range;

use bytemuck::Zeroable;

use crate::cpu::simd::lanes::Lanes;

/// The most indices that `OpenRing::for_each` takes.
pub const LONGEST_BATCH: usize = 128;
/// The number of bytes in a unit of `ListedRing::offsets`. It is the largest factor that an x86-64 address can apply.
const OFFSET_UNIT: usize = 8;

/// The force sums of one tile, with a slot for each sphere or cluster. The tile's sums are zero again when it ends.
pub struct Ring<V> {
    /// The indices of the tile's own spheres or clusters.
    own: Range<usize>,
    /// The length of the ring, a power of two, minus one.
    mask: usize,
    /// The number of values in a slot.
    width: usize,
    /// A dummy slot, which absorbs the forces on other tiles' particles, followed by the ring.
    sums: Vec<V>,
    /// The index in `sums` of the dummy slot. It is 1 if that starts the slots on a cache line, and otherwise 0.
    lead: usize,
    /// The working memory for `ListedRing::offsets`.
    offsets: Vec<u32>,
}

impl<V> Default for Ring<V> {
    fn default() -> Self {
        Self {
            own: 0..0,
            mask: 0,
            width: 1,
            sums: Vec::new(),
            lead: 0,
            offsets: Vec::new(),
        }
    }
}

impl<V: Zeroable + Copy> Ring<V> {
    /// Prepares the ring for a tile with the indices `own`, of which at most `span` consecutive ones are in use at
    /// once. Each slot has `width` values.
    pub fn start(&mut self, own: Range<usize>, span: usize, width: usize) {
        self.mask = span.next_power_of_two() - 1;
        self.own = own;
        self.width = width;
        if self.sums.len() <= self.slots() * width {
            self.sums = vec![V::zeroed(); self.slots() * width + 1];
            // An AVX-512 register that straddles two cache lines takes twice as long to load and store.
            self.lead = usize::from(self.sums.as_ptr().align_offset(64) == 1);
        }
    }

    fn slots(&self) -> usize {
        1 + self.own.len().min(self.mask + 1)
    }

    /// Borrows a ring whose slots have one value, for a loop that adds forces.
    #[inline(always)]
    pub fn open(&mut self) -> OpenRing<'_, V> {
        self.open_wide(1).0
    }

    /// Borrows the ring for loops that add forces to each of `indices`. `width` must be that of `start`, and should be
    /// a constant.
    #[inline(always)]
    pub fn open_for(&mut self, indices: &[u32], width: usize) -> ListedRing<'_, V> {
        let (ring, offsets) = self.open_wide(width);
        assert!(size_of::<V>().is_multiple_of(OFFSET_UNIT) && size_of_val(ring.sums) / OFFSET_UNIT < u32::MAX as usize);
        let per_slot = (width * size_of::<V>() / OFFSET_UNIT) as u32;
        // The slots are found in a loop of their own, which the compiler vectorises.
        offsets.resize(offsets.len().max(indices.len()), 0);
        let offsets = &mut offsets[..indices.len()];
        for (offset, &index) in offsets.iter_mut().zip(indices) {
            *offset = ring.slot_of(index) * per_slot;
        }
        ListedRing { ring, offsets }
    }

    #[inline(always)]
    fn open_wide(&mut self, width: usize) -> (OpenRing<'_, V>, &mut Vec<u32>) {
        assert!(width == self.width && self.sums.len() >= self.lead + self.slots() * width);
        let ring = OpenRing {
            first: self.own.start as u32,
            count: self.own.len() as u32,
            mask: self.mask as u32,
            width,
            sums: &mut self.sums[self.lead..],
        };
        (ring, &mut self.offsets)
    }

    /// Returns `count` finished slots from index `first` on, which must not wrap around. The caller must zero them.
    #[inline(always)]
    pub fn finished(&mut self, first: usize, count: usize) -> &mut [V] {
        &mut self.sums[self.lead + (1 + ((first - self.own.start) & self.mask)) * self.width..][..count * self.width]
    }
}

/// A borrowed `Ring`. Its fields are copies, which the compiler can keep in registers.
pub struct OpenRing<'a, V> {
    first: u32,
    count: u32,
    mask: u32,
    width: usize,
    sums: &'a mut [V],
}

impl<V> OpenRing<'_, V> {
    /// Returns the slot of an index, which is the dummy slot if the index belongs to another tile.
    #[inline(always)]
    fn slot_of(&self, index: u32) -> u32 {
        let own = index.wrapping_sub(self.first);
        std::hint::select_unpredictable(own < self.count, 1 + (own & self.mask), 0)
    }

    /// Returns the values of a slot that comes from `slot_of`.
    #[inline(always)]
    fn in_slot(&mut self, slot: u32) -> &mut [V] {
        let values = slot as usize * self.width..(slot as usize + 1) * self.width;
        debug_assert!(values.end <= self.sums.len());
        // SAFETY: `slot_of` returns at most the smaller of `count` and `mask + 1`, and `Ring::open_wide` has checked
        // that there are more slots than that.
        unsafe { self.sums.get_unchecked_mut(values) }
    }

    /// Returns all values for an index.
    #[inline(always)]
    pub fn all_at(&mut self, index: usize) -> &mut [V] {
        self.in_slot(self.slot_of(index as u32))
    }

    /// Returns the first value for an index.
    #[inline(always)]
    pub fn at(&mut self, index: usize) -> &mut V {
        &mut self.all_at(index)[0]
    }

    /// Calls `add` with each place in `indices`, and with the first value for the index there. The indices are stored
    /// as the bits of floats, and fill whole registers of `lanes` lanes.
    #[inline(always)]
    pub fn for_each<T: Lanes>(&mut self, indices: &[T], lanes: usize, mut add: impl FnMut(usize, &mut V)) {
        assert!(indices.len() <= LONGEST_BATCH);
        // The slots are found in a loop of their own, which the compiler vectorises.
        let mut slots = [0; LONGEST_BATCH];
        for (slot, index) in slots.iter_mut().zip(indices) {
            *slot = self.slot_of(index.to_bits());
        }
        for (register, slots) in slots[..indices.len()].chunks_exact(lanes).enumerate() {
            for (lane, &slot) in slots.iter().enumerate() {
                add(
                    register % (LONGEST_BATCH / lanes) * lanes + lane,
                    &mut self.in_slot(slot)[0],
                );
            }
        }
    }
}

/// A borrowed `Ring`, with the slots of a list of indices.
pub struct ListedRing<'a, V> {
    ring: OpenRing<'a, V>,
    /// The position in the sums of the slot of each index.
    offsets: &'a [u32],
}

impl<V> ListedRing<'_, V> {
    #[inline(always)]
    pub fn all_at(&mut self, index: usize) -> &mut [V] {
        self.ring.all_at(index)
    }

    /// Calls `add` with the slot of each of these entries of the list, and with the next of `items`.
    #[inline(always)]
    pub fn for_each<I>(
        &mut self,
        entries: Range<usize>,
        items: impl Iterator<Item = I>,
        mut add: impl FnMut(&mut [V], I),
    ) {
        let (sums, width) = (self.ring.sums.as_mut_ptr(), self.ring.width);
        for (&offset, item) in self.offsets[entries].iter().zip(items) {
            // SAFETY: `Ring::open_for` computed the offset without overflow from a slot that `slot_of` returned, and
            // such a slot lies within the sums, as in `OpenRing::in_slot`. The borrow ends with the call.
            add(
                unsafe { std::slice::from_raw_parts_mut(sums.byte_add(offset as usize * OFFSET_UNIT), width) },
                item,
            );
        }
    }
}
