//! Contact history: the state that a law keeps for each interacting pair, such as the stretch of a friction spring.
//!
//! The law declares the history's shape as a [`PairState`]. The code that sorts, migrates and saves a history knows
//! only that shape, and not what the values mean.

use std::ops::Range;

use glam::DVec3;

use super::rows::Rows;

/// A law's declaration of the state that it keeps for each pair. The values of a new contact start at 0.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct PairState {
    /// The number of values.
    pub width: usize,
    /// A bit for each value that changes sign when the pair is seen from its other particle.
    pub odd: u32,
    /// The widest gap between two surfaces at which the law is evaluated and the state is kept. With a reach of 0, the
    /// state ends when the surfaces part.
    pub reach: f64,
}

impl PairState {
    /// Returns the value in a slot as the pair's other particle sees it.
    #[inline(always)]
    pub fn reversed<T: std::ops::Neg<Output = T>>(&self, slot: usize, value: T) -> T {
        if self.odd >> slot & 1 == 1 { -value } else { value }
    }
}

/// The other body in a sphere's contact.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Partner {
    /// Another particle, identified by its id.
    Particle(u32),
    /// A side of the box: twice the axis, plus 1 for the high side.
    Side(u8),
}

impl Partner {
    const FIRST_SIDE: u32 = u32::MAX - 7;

    /// Packs the partner into one word, for neighbour lists and checkpoints. Ids stay below 2³¹, so the sides take the
    /// highest values.
    pub fn packed(self) -> u32 {
        match self {
            Self::Particle(id) => id,
            Self::Side(number) => Self::FIRST_SIDE + u32::from(number),
        }
    }

    pub fn unpacked(word: u32) -> Self {
        match word.checked_sub(Self::FIRST_SIDE) {
            Some(number) => Self::Side(number as u8),
            None => Self::Particle(word),
        }
    }
}

/// Identifies a contact, as seen from one particle.
pub trait Key: Copy {
    /// Returns the id of that particle.
    fn id(&self) -> u32;
}

/// A contact with another particle or with a side of the box. Each particle of a pair has its own copy of the history.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ContactKey {
    pub id: u32,
    pub partner: Partner,
}

/// A contact between a sphere and a wall. It is tied to no triangle, so its history survives when the contact crosses
/// an edge.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WallKey {
    pub id: u32,
    pub wall: u32,
    /// The contact normal, which points towards the sphere.
    pub normal: DVec3,
}

impl Key for ContactKey {
    fn id(&self) -> u32 {
        self.id
    }
}

impl Key for WallKey {
    fn id(&self) -> u32 {
        self.id
    }
}

/// A list of contacts, each with its values of the pair state.
#[derive(Debug, Clone, PartialEq)]
pub struct History<K> {
    keys: Vec<K>,
    values: Rows,
}

pub type ContactHistory = History<ContactKey>;
pub type WallHistory = History<WallKey>;

impl<K: Key> Default for History<K> {
    fn default() -> Self {
        Self::new(0)
    }
}

impl<K: Key> History<K> {
    /// Returns an empty list for contacts with `width` values each.
    pub fn new(width: usize) -> Self {
        Self {
            keys: Vec::new(),
            values: Rows::zeros(width, 0),
        }
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn keys(&self) -> &[K] {
        &self.keys
    }

    pub fn values(&self) -> &Rows {
        &self.values
    }

    /// Returns the key and the values of each of these contacts.
    #[inline]
    pub fn entries(&self, contacts: Range<usize>) -> impl ExactSizeIterator<Item = (K, &[f64])> {
        contacts.map(|contact| (self.keys[contact], self.values.row(contact)))
    }

    pub fn iter(&self) -> impl Iterator<Item = (K, &[f64])> {
        self.entries(0..self.len())
    }

    /// Returns the contacts of one particle. The list must be sorted by id.
    #[inline]
    pub fn range_of(&self, id: u32) -> Range<usize> {
        let first = self.keys.partition_point(|key| key.id() < id);
        first..first + self.keys[first..].iter().take_while(|key| key.id() == id).count()
    }

    /// Appends a contact. `value` is called with the index of each slot of its history.
    #[inline]
    pub fn push(&mut self, key: K, value: impl FnMut(usize) -> f64) {
        self.keys.push(key);
        self.values.push(value);
    }

    #[inline]
    pub fn extend<'a>(&mut self, entries: impl Iterator<Item = (K, &'a [f64])>) {
        entries.for_each(|(key, values)| self.push(key, |slot| values[slot]));
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.values.clear();
    }

    /// Returns a list of the contacts at these indices.
    fn select(&self, contacts: impl Iterator<Item = usize>) -> Self {
        let mut selected = Self::new(self.values.width());
        selected.extend(contacts.map(|contact| (self.keys[contact], self.values.row(contact))));
        selected
    }

    pub fn retain(&mut self, keeps: impl Fn(&K) -> bool) {
        if !self.keys.iter().all(&keeps) {
            *self = self.select((0..self.len()).filter(|&contact| keeps(&self.keys[contact])));
        }
    }

    /// Sorts the contacts. The sort is stable, because the order of a sphere's contacts with a wall decides between two
    /// that match a new contact equally well.
    pub fn sorted_by<O: Ord>(self, order: impl Fn(&K) -> O) -> Self {
        let mut contacts: Vec<(O, usize)> = self.keys.iter().map(order).zip(0..).collect();
        contacts.sort_unstable();
        self.select(contacts.into_iter().map(|(_, contact)| contact))
    }

    pub fn sorted_by_id(self) -> Self {
        self.sorted_by(K::id)
    }
}
