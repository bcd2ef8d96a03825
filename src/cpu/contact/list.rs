//! Pairs that may touch before the next rebuild, each with its friction history.

use crate::cpu::simd::lanes::{Lanes, Row, prefetch_all};

/// By sliding, and by rolling.
pub type Ranges<T> = [[T; 3]; 2];

/// The same contact, seen from its other sphere.
pub fn reversed<T: Lanes>([sliding, rolling]: Ranges<T>) -> Ranges<T> {
    [sliding.map(|part| -part), rolling]
}

/// In the order of the spheres. It is padded to whole rows with pairs of a sphere and itself.
#[derive(Default)]
pub struct ContactList {
    pub len: usize,
    pub spheres: Vec<u32>,
    /// Later spheres, or sides of the box.
    pub partners: Vec<u32>,
    /// For each row of pairs, three rows for each spring. It is 0 for those that do not touch.
    pub history: Vec<Row>,
    pub history_rows: usize,
}

impl ContactList {
    /// With no history yet.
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
    pub fn displacements<T: Lanes>(&self, entry: usize) -> Ranges<T> {
        let rows = &self.history[entry / T::LANES * self.history_rows..][..self.history_rows];
        let mut displacements = [[T::of(0.0); 3]; 2];
        for (displacement, rows) in displacements.iter_mut().zip(rows.as_chunks::<3>().0) {
            *displacement = rows.each_ref().map(|row| row.values()[entry % T::LANES]);
        }
        displacements
    }

    #[inline(always)]
    pub fn set_displacements<T: Lanes>(&mut self, entry: usize, displacements: Ranges<T>) {
        let rows = &mut self.history[entry / T::LANES * self.history_rows..][..self.history_rows];
        for (displacement, rows) in displacements.into_iter().zip(rows.as_chunks_mut::<3>().0) {
            for (row, part) in rows.iter_mut().zip(displacement) {
                row.values_mut()[entry % T::LANES] = part;
            }
        }
    }
}
