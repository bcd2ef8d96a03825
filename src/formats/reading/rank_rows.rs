//! On several ranks, each parses all of a file and keeps a share of it.

use crate::world::World;

/// Which of a file's particles a rank has kept.
pub struct RankRows {
    /// For each, a number by which it sorts among all: its row, or its id in the file.
    keys: Vec<u64>,
    /// Of all ranks.
    pub total: usize,
    /// The keys are not rows, so the lines are no longer known.
    pub is_reordered: bool,
}

impl RankRows {
    /// For a reader that has kept the rows that are at home here. None for a process by itself.
    pub fn by_rows(world: World, total: usize) -> Option<Self> {
        (!world.is_alone()).then(|| Self {
            keys: world.at_home(0..total).flatten().map(|row| row as u64).collect(),
            total,
            is_reordered: false,
        })
    }

    pub fn by_ids(world: World, keys: &[u64], total: usize) -> Option<Self> {
        (!world.is_alone()).then(|| Self {
            keys: keys.to_vec(),
            total,
            is_reordered: true,
        })
    }

    /// Each particle's place among all.
    pub(crate) fn places(self, world: World) -> Vec<u32> {
        let lowest = world.lowest(self.keys.iter().copied().fold(u64::MAX, u64::min));
        let highest = world.highest(self.keys.iter().copied().fold(0, u64::max));
        if highest.wrapping_sub(lowest).wrapping_add(1) == self.total as u64 {
            return self.keys.iter().map(|key| (key - lowest) as u32).collect();
        }
        let mut all = world.all_gather(&self.keys);
        all.sort_unstable();
        self.keys
            .iter()
            .map(|key| all.partition_point(|other| other < key) as u32)
            .collect()
    }
}
