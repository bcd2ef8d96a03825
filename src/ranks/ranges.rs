//! Gives each rank a contiguous range of the order in which the CPU sorts point particles.
//!
//! Four consecutive points form a cluster, whose forces are summed together. Both the ranges and the ghosts therefore
//! consist of whole clusters, so that the sums equal those of a single process.

use crate::cpu::{CLUSTER, PointOrder};
use crate::system::Site;
use crate::world::World;

/// The number of keys that each rank contributes to the sample which places the cuts.
const SAMPLE: usize = 256;

/// A point's sort key in the `PointOrder`, and its source as `OwnershipPlan` defines it.
#[derive(Clone, Copy)]
pub struct Keyed {
    pub key: u128,
    pub source: u32,
}

pub fn sort(points: &mut [Keyed]) {
    // Most of the order survives from one rebuild to the next, which a merge sort exploits.
    rayon::slice::ParallelSliceMut::par_sort_by_key(points, |point| point.key);
}

pub struct Ranges {
    world: World,
    /// The lowest key of each rank after the first.
    starts: Vec<u128>,
}

impl Ranges {
    /// Cuts the order into about equal ranges of whole clusters. `points` are this rank's current points, sorted. This
    /// is a collective operation.
    pub fn cut(points: &[Keyed], world: World) -> Self {
        let rough = even_cuts(points, world);
        let below = |key: u128| points.partition_point(|point| point.key < key);
        let own_below: Vec<usize> = rough.iter().map(|&key| below(key)).collect();
        let all_below = world.all_reduce_sums(&own_below);

        // A cut moves down to the start of its cluster, past at most three points. Those are among the last three that
        // some rank holds below a cut, so only such keys are gathered.
        let mut last_ones = Vec::new();
        let mut start = 0;
        for &end in &own_below {
            last_ones.extend(
                points[start.max(end.saturating_sub(CLUSTER - 1))..end]
                    .iter()
                    .map(|point| point.key),
            );
            start = end;
        }
        let mut last_ones = world.all_gather(&last_ones);
        last_ones.sort_unstable();
        let exact = |(cut, count): (u128, usize)| match count % CLUSTER {
            0 => cut,
            surplus => last_ones[last_ones.partition_point(|&key| key < cut) - surplus],
        };
        Self {
            world,
            starts: rough.into_iter().zip(all_below).map(exact).collect(),
        }
    }

    pub fn owner_of(&self, key: u128) -> usize {
        self.starts.partition_point(|&start| start <= key)
    }

    /// Returns, for each rank, the sources of the points that it needs from this rank as ghosts. `points` are this
    /// rank's own points, sorted.
    pub fn ghosts_for_each(&self, points: &[Keyed], sites: &[Site], order: &PointOrder) -> Vec<Vec<u32>> {
        let mut ghosts = vec![Vec::new(); self.world.size()];
        // `done` counts, for each rank, the points that have already been listed for it or skipped.
        let mut done = vec![0; self.world.size()];
        let mut start = 0;
        for column in points.chunk_by(|a, b| a.key >> 64 == b.key >> 64) {
            let clusters =
                start / CLUSTER * CLUSTER..points.len().min((start + column.len()).next_multiple_of(CLUSTER));
            for keys in order.keys_near(&sites[column[0].source as usize]) {
                for rank in (self.owner_of(keys.start)..=self.owner_of(keys.end - 1)).filter(|&rank| self.is_peer(rank))
                {
                    let new = &points[clusters.start.max(done[rank])..clusters.end];
                    ghosts[rank].extend(new.iter().map(|point| point.source));
                    done[rank] = clusters.end;
                }
            }
            start += column.len();
        }
        ghosts
    }

    /// Whether `rank` is another rank, and its range is not empty.
    fn is_peer(&self, rank: usize) -> bool {
        let start = rank.checked_sub(1).map_or(0, |before| self.starts[before]);
        rank != self.world.rank() && self.starts.get(rank) != Some(&start)
    }
}

/// Returns keys that divide the points of all ranks about evenly, without regard to clusters.
fn even_cuts(points: &[Keyed], world: World) -> Vec<u128> {
    let runs = points.chunks(points.len().div_ceil(SAMPLE).max(1));
    let mut sample = world.all_gather(&runs.map(|run| [run[0].key, run.len() as u128]).collect::<Vec<_>>());
    sample.sort_unstable();
    let total: u128 = sample.iter().map(|[_, count]| count).sum();
    let ranks = world.size();
    let mut cuts = Vec::new();
    let mut below = 0;
    for [key, count] in sample {
        while cuts.len() + 1 < ranks && below * ranks as u128 >= total * (cuts.len() as u128 + 1) {
            cuts.push(key);
        }
        below += count;
    }
    cuts.resize(ranks - 1, u128::MAX);
    cuts
}
