//! A list of pairs with their contact history, stored in columns that SIMD registers can load.

use std::marker::PhantomData;

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask, Row, prefetch_all};
use crate::cpu::simd::register::Register;

/// A sphere, and either a later sphere or the number of a side of the box.
pub type Pair = [u32; 2];

/// The column of the first slot of the history. The two columns before it hold the pair.
const HISTORY: usize = 2;

/// A list of pairs. Each column is padded to whole rows with zeros, which make a pair of sphere 0 with itself.
#[derive(Default)]
pub struct ContactList<T> {
    len: usize,
    /// The number of values in the history of one contact.
    width: usize,
    /// The number of values that each column has room for.
    capacity: usize,
    /// The columns, one after another. Indices are stored as the bits of floats.
    rows: Vec<Row>,
    precision: PhantomData<T>,
}

impl<T: Lanes> ContactList<T> {
    /// Creates a list. `history` holds `width` values for each pair.
    pub fn new(pairs: &[Pair], history: &[T], width: usize) -> Self {
        let mut list = Self::with_room(pairs.len(), width);
        list.len = pairs.len();
        for end in 0..2 {
            for (value, pair) in list.column_mut(end).iter_mut().zip(pairs) {
                *value = T::from_bits(pair[end]);
            }
        }
        for slot in 0..width {
            for (value, own) in list
                .column_mut(HISTORY + slot)
                .iter_mut()
                .zip(history.chunks_exact(width))
            {
                *value = own[slot];
            }
        }
        list
    }

    fn with_room(room: usize, width: usize) -> Self {
        let rows = room.div_ceil(T::LANES);
        Self {
            len: 0,
            width,
            capacity: rows * T::LANES,
            rows: vec![Row::default(); (HISTORY + width) * rows],
            precision: PhantomData,
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn column(&self, column: usize) -> &[T] {
        &bytemuck::cast_slice(&self.rows)[column * self.capacity..][..self.capacity]
    }

    #[inline(always)]
    fn column_mut(&mut self, column: usize) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.rows)[column * self.capacity..][..self.capacity]
    }

    /// Returns the padded columns of the spheres and of their partners.
    #[inline(always)]
    pub fn ends(&self) -> [&[T]; 2] {
        [self.column(0), self.column(1)]
    }

    /// Returns the padded columns of the spheres and of their partners, and all columns of the history. Those are as
    /// long as the first two.
    #[inline(always)]
    pub fn ends_and_history(&mut self) -> ([&[T]; 2], &mut [T]) {
        let (ends, history) = bytemuck::cast_slice_mut(&mut self.rows).split_at_mut(HISTORY * self.capacity);
        (ends.split_at(self.capacity).into(), history)
    }

    #[inline(always)]
    pub fn pair(&self, entry: usize) -> Pair {
        self.ends().map(|column| column[entry].to_bits())
    }

    pub fn pairs(&self) -> impl Iterator<Item = Pair> {
        let [spheres, partners] = self.ends();
        let pairs = spheres[..self.len].iter().zip(partners);
        pairs.map(|(sphere, partner)| [sphere.to_bits(), partner.to_bits()])
    }

    /// Returns the value in one slot of an entry's history.
    #[inline(always)]
    pub fn value(&self, entry: usize, slot: usize) -> T {
        self.column(HISTORY + slot)[entry]
    }

    pub fn prefetch(&self) {
        prefetch_all(&self.rows);
    }

    /// Makes room for `more` further pairs.
    fn reserve(&mut self, more: usize) {
        let needed = self.len + more;
        if needed > self.capacity {
            let mut larger = Self::with_room(needed + needed / 16, self.width);
            larger.len = self.len;
            for column in 0..HISTORY + self.width {
                larger.column_mut(column)[..self.len].copy_from_slice(&self.column(column)[..self.len]);
            }
            *self = larger;
        }
    }

    /// Appends pairs to a list that has no history.
    pub fn extend(&mut self, pairs: &[Pair]) {
        self.reserve(pairs.len());
        let len = self.len;
        for end in 0..2 {
            for (value, pair) in self.column_mut(end)[len..].iter_mut().zip(pairs) {
                *value = T::from_bits(pair[end]);
            }
        }
        self.len += pairs.len();
    }

    /// Removes a pair from a list that has no history, and puts the last pair in its place.
    pub fn swap_remove(&mut self, entry: usize) -> Pair {
        self.len -= 1;
        let last = self.len;
        [0, 1].map(|end| {
            let column = self.column_mut(end);
            column.swap(entry, last);
            std::mem::replace(&mut column[last], T::from_bits(0)).to_bits()
        })
    }

    /// Inserts sorted pairs into a sorted list. Their history is zero.
    pub fn merge(&mut self, pairs: &[Pair]) {
        self.reserve(pairs.len());
        let mut end = self.len;
        for (earlier, &pair) in pairs.iter().enumerate().rev() {
            let [spheres, partners] = self.ends();
            let own = spheres[..end].partition_point(|sphere| sphere.to_bits() < pair[0]);
            let before = (own..end).take_while(|&entry| [spheres[entry].to_bits(), partners[entry].to_bits()] < pair);
            let place = own + before.count();
            for column in 0..HISTORY + self.width {
                let values = self.column_mut(column);
                values.copy_within(place..end, place + earlier + 1);
                values[place + earlier] = T::from_bits(pair.get(column).copied().unwrap_or(0));
            }
            end = place;
        }
        self.len += pairs.len();
    }

    /// Keeps the entries whose bits are set, in their order. `kept` has a bit mask for each register of entries.
    #[inline(always)]
    pub fn retain<S: Simd>(&mut self, simd: S, kept: &[u16]) {
        let width = Register::<S, T>::WIDTH;
        for column in 0..HISTORY + self.width {
            let values = self.column_mut(column);
            let mut len = 0;
            for (number, &lanes) in kept.iter().enumerate() {
                let own = Narrow::<S, T>::from_slice(simd, &values[number * width..][..width]);
                own.compress(NarrowMask::<S, T>::from_bitmask(simd, lanes.into()))
                    .store_slice(&mut values[len..][..width]);
                len += lanes.count_ones() as usize;
            }
            values[len..kept.len() * width].fill(T::from_bits(0));
            self.len = len;
        }
    }
}
