//! Records which rows of a file a rank has kept. In a run on several ranks, each parses the whole file and keeps only
//! some rows. `file_rows` then uses this record to give the particles their ids.

use crate::world::World;

/// The particles of a file that this rank has kept.
pub struct RankRows {
    /// The sort key of each kept particle, which is its row in the file or its id in the file.
    keys: Vec<u64>,
    /// The number of particles on all ranks.
    pub total: usize,
    /// True if the keys are ids and not rows. The line of each particle is then unknown.
    pub is_reordered: bool,
}

impl RankRows {
    /// Returns the record for a reader that kept the rows for which this is the home rank, or `None` on a single rank.
    pub fn by_rows(world: World, total: usize) -> Option<Self> {
        (!world.is_alone()).then(|| Self {
            keys: world.at_home(0..total).flatten().map(|row| row as u64).collect(),
            total,
            is_reordered: false,
        })
    }

    /// Returns the record for particles that are ordered by their ids in the file, `keys`, or `None` on a single rank.
    pub fn by_ids(world: World, keys: &[u64], total: usize) -> Option<Self> {
        (!world.is_alone()).then(|| Self {
            keys: keys.to_vec(),
            total,
            is_reordered: true,
        })
    }

    /// Returns each kept particle's index among those of all ranks, in the order of the keys. This is a collective
    /// operation.
    pub(crate) fn indices(self, world: World) -> Vec<u32> {
        let lowest = world.all_reduce_min(self.keys.iter().copied().fold(u64::MAX, u64::min));
        let highest = world.all_reduce_max(self.keys.iter().copied().fold(0, u64::max));
        // Consecutive keys give the indices directly, so they need not be gathered.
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
