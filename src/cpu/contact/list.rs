//! The list of pairs that may touch before the next rebuild, with their contact history in SIMD rows.

use crate::cpu::simd::lanes::{Lanes, Row, prefetch_all};

/// The history of one contact: its tangential displacement and its rolling displacement.
pub type Displacements<T> = [[T; 3]; 2];

/// Returns a contact's history as seen from its other sphere. Only the tangential displacement changes sign.
pub fn reversed<T: Lanes>([sliding, rolling]: Displacements<T>) -> Displacements<T> {
    [sliding.map(|component| -component), rolling]
}

/// Candidate contacts, sorted by sphere. The list is padded to whole rows with pairs of a sphere and itself.
#[derive(Default)]
pub struct ContactList {
    /// The number of pairs, without the padding.
    pub len: usize,
    pub spheres: Vec<u32>,
    /// Each pair's partner: the index of a later sphere, or the number of a side of the box.
    pub partners: Vec<u32>,
    /// The displacements, as `history_rows` rows for each row of pairs. They are zero for pairs that do not touch.
    pub history: Vec<Row>,
    /// The number of history components in a contact: three, or six with rolling friction.
    pub history_rows: usize,
}

impl ContactList {
    /// Creates a list in which each pair has `springs` displacement vectors, all zero.
    pub fn new<T: Lanes>(spheres: &[u32], partners: &[u32], springs: usize) -> Self {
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
            history: vec![Row::default(); padded_len / T::LANES * 3 * springs],
            history_rows: 3 * springs,
        }
    }

    pub fn prefetch(&self) {
        prefetch_all(&self.spheres);
        prefetch_all(&self.partners);
        prefetch_all(&self.history);
    }

    #[inline(always)]
    pub fn displacements<T: Lanes>(&self, entry: usize) -> Displacements<T> {
        let rows = &self.history[entry / T::LANES * self.history_rows..][..self.history_rows];
        let mut displacements = [[T::of(0.0); 3]; 2];
        for (displacement, rows) in displacements.iter_mut().zip(rows.as_chunks::<3>().0) {
            *displacement = rows.each_ref().map(|row| row.values()[entry % T::LANES]);
        }
        displacements
    }

    #[inline(always)]
    pub fn set_displacements<T: Lanes>(&mut self, entry: usize, displacements: Displacements<T>) {
        let rows = &mut self.history[entry / T::LANES * self.history_rows..][..self.history_rows];
        for (displacement, rows) in displacements.into_iter().zip(rows.as_chunks_mut::<3>().0) {
            for (row, component) in rows.iter_mut().zip(displacement) {
                row.values_mut()[entry % T::LANES] = component;
            }
        }
    }
}
