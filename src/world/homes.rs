//! Each particle has a *home rank*, which creates it, keeps its constant properties, and encodes it for files.
//!
//! Blocks of ids are assigned to the ranks round-robin, so no table is needed, and feeds fill all ranks evenly.

use std::ops::Range;

use super::members::World;

/// The number of ids in a block. Totals are summed block by block, so their rounding depends on this number and not on
/// the number of ranks.
pub const BLOCK_IDS: usize = 4096;

impl World {
    pub fn home_of(self, id: usize) -> usize {
        id / BLOCK_IDS % self.size()
    }

    pub fn is_home(self, id: usize) -> bool {
        self.is_alone() || self.home_of(id) == self.rank()
    }

    /// Returns the sub-ranges of `ids` that are at home on this rank.
    pub fn at_home(self, ids: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let blocks = ids.start / BLOCK_IDS..ids.end.div_ceil(BLOCK_IDS);
        let own = blocks.filter(move |block| self.is_home(block * BLOCK_IDS));
        own.map(move |block| ids.start.max(block * BLOCK_IDS)..ids.end.min((block + 1) * BLOCK_IDS))
    }

    /// Returns the rows that `ids` occupy in a table of all the ids, from 0 up, that are at home on this rank.
    pub fn rows_at_home(self, ids: Range<usize>) -> Range<usize> {
        let round = BLOCK_IDS * self.size();
        let below =
            |id: usize| id / round * BLOCK_IDS + (id % round).saturating_sub(self.rank() * BLOCK_IDS).min(BLOCK_IDS);
        below(ids.start)..below(ids.end)
    }

    /// Returns the id in a row of that table, as the inverse of `rows_at_home`.
    pub fn id_at_home(self, row: usize) -> usize {
        (row / BLOCK_IDS * self.size() + self.rank()) * BLOCK_IDS + row % BLOCK_IDS
    }
}
