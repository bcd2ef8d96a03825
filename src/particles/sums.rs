//! Sums over particles whose results do not depend on the chunks or on the number of ranks. Each block of ids is summed
//! in plain f64, which is fast, and the blocks' sums are added exactly.

use super::table::Particles;
use crate::world::{BLOCK_IDS, ExactSum, World};

/// `N` sums over the same particles.
pub struct BlockSums<const N: usize>([ExactSum; N]);

impl<const N: usize> Default for BlockSums<N> {
    fn default() -> Self {
        Self(std::array::from_fn(|_| ExactSum::default()))
    }
}

impl<const N: usize> BlockSums<N> {
    /// Sums `terms` over the rows of a chunk, which must consist of whole blocks of ids.
    pub fn of(chunk: &Particles, terms: impl Fn(usize) -> [f64; N]) -> Self {
        let mut sums = Self::default();
        for rows in chunk.block_ranges(BLOCK_IDS) {
            let mut of_block = [0.0; N];
            for row in rows {
                for (sum, term) in of_block.iter_mut().zip(terms(row)) {
                    *sum += term;
                }
            }
            sums.0.iter_mut().zip(of_block).for_each(|(sum, part)| sum.add(part));
        }
        sums
    }

    pub fn join(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(sum, part)| sum.join(part));
    }

    /// Returns the sums over all ranks. This is a collective operation.
    pub fn totals(mut self, world: World) -> [f64; N] {
        world.all_reduce_exact(&mut self.0);
        self.0.map(|sum| sum.value())
    }
}
