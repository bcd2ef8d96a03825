//! Each particle has a *home*: the rank that makes it, keeps what never changes about it, and encodes it for files.
//! Blocks of ids go to the ranks in turn, so no table is needed, and feeds fill all ranks alike.

use std::ops::Range;

use super::members::World;

/// Totals are summed block by block, so their bits depend on this and not on the ranks.
pub const BLOCK_IDS: usize = 4096;

impl World {
    pub fn home_of(self, id: usize) -> usize {
        id / BLOCK_IDS % self.size()
    }

    pub fn is_home(self, id: usize) -> bool {
        self.is_alone() || self.home_of(id) == self.rank()
    }

    /// The runs of these ids that are at home here.
    pub fn at_home(self, ids: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let blocks = ids.start / BLOCK_IDS..ids.end.div_ceil(BLOCK_IDS);
        let own = blocks.filter(move |block| self.is_home(block * BLOCK_IDS));
        own.map(move |block| ids.start.max(block * BLOCK_IDS)..ids.end.min((block + 1) * BLOCK_IDS))
    }

    /// Where these ids stand among all from 0 on that are at home here.
    pub fn rows_at_home(self, ids: Range<usize>) -> Range<usize> {
        let round = BLOCK_IDS * self.size();
        let below =
            |id: usize| id / round * BLOCK_IDS + (id % round).saturating_sub(self.rank() * BLOCK_IDS).min(BLOCK_IDS);
        below(ids.start)..below(ids.end)
    }

    /// The reverse: the id in such a row.
    pub fn id_at_home(self, row: usize) -> usize {
        (row / BLOCK_IDS * self.size() + self.rank()) * BLOCK_IDS + row % BLOCK_IDS
    }
}
