//! Sums over the particles whose bits depend neither on the pieces nor on the ranks: plain within each block of ids,
//! which is quick, and exact between the blocks.

use super::table::Particles;
use crate::world::{BLOCK_IDS, ExactSum, World};

pub struct BlockSums<const N: usize>([ExactSum; N]);

impl<const N: usize> Default for BlockSums<N> {
    fn default() -> Self {
        Self(std::array::from_fn(|_| ExactSum::default()))
    }
}

impl<const N: usize> BlockSums<N> {
    /// The piece must hold whole blocks. `terms` is given each row.
    pub fn of(piece: &Particles, terms: impl Fn(usize) -> [f64; N]) -> Self {
        let mut sums = Self::default();
        for rows in piece.stretches(BLOCK_IDS) {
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

    /// Over all ranks.
    pub fn totals(mut self, world: World) -> [f64; N] {
        world.join_sums(&mut self.0);
        self.0.map(|sum| sum.value())
    }
}
