//! The cell grid, which tells `search` and `cluster_list` which ranges of the sorted particles may hold neighbours. It
//! knows no force law, only each particle's reach: two particles interact within the sum of their reaches.
//!
//! A column is a line of cells along x. Particles are sorted by size level, then by column, then by x, and then by id.
//! Only occupied columns are stored, so empty space costs nothing. The order and the lists depend on the particles'
//! anchors, and not on their offsets.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::system::{Census, Lattice, Neighbourhood};

/// The most cells into which the range of a neighbour list is divided along one axis.
const MAX_DIVISIONS: f64 = 4.0;

/// A particle's sort key, and its index before the sort.
#[derive(Clone, Copy)]
pub struct Entry {
    /// The `column_key` of the particle's column.
    column: u64,
    /// The x anchor in the high 32 bits, and the id in the low 32 bits.
    x_and_id: u64,
    /// The particle's index in the previous order.
    pub from: u32,
}

/// Packs a size level and the y and z indices of a cell, so that columns sort by level, then z, then y.
pub fn column_key(level: usize, y: u32, z: u32) -> u64 {
    (level as u64) << 58 | u64::from(z) << 29 | u64::from(y)
}

fn level_in(column_key: u64) -> usize {
    (column_key >> 58) as usize
}

impl Entry {
    pub fn new(level: usize, widths: [u32; 3], anchor: [u32; 3], id: u32, from: usize) -> Self {
        let column = column_key(level, anchor[1] / widths[1], anchor[2] / widths[2]);
        Self {
            column,
            x_and_id: u64::from(anchor[0]) << 32 | u64::from(id),
            from: from as u32,
        }
    }

    /// Returns the key that particles are sorted by.
    #[inline]
    pub fn key(&self) -> u128 {
        u128::from(self.column) << 64 | u128::from(self.x_and_id)
    }
}

/// Returns the cell widths of each size level, in lattice steps.
pub fn cell_widths(neighbourhood: &Neighbourhood, Census { count, spans, .. }: Census) -> Vec<[u32; 3]> {
    let grid = &neighbourhood.grid;
    let widths = |reach: f64| {
        let range = 2.0 * reach + grid.skin;
        let mut divisions = 1.0;
        if !neighbourhood.has_spheres {
            // A cluster of points should be about as long as its column is wide. Narrower columns would hold fewer
            // points, and cost more look-ups.
            let sides = [0, 1, 2].map(|axis| (f64::from(spans[axis]) * grid.lattice[axis].quantum).max(range));
            let side_of_cluster = if neighbourhood.is_flat {
                (sides[0] * sides[1] * 4.0 / count.max(1) as f64).sqrt()
            } else {
                libm::cbrt(sides.iter().product::<f64>() * 4.0 / count.max(1) as f64)
            };
            divisions = (range / side_of_cluster).round().clamp(1.0, MAX_DIVISIONS);
        }
        grid.lattice.map(|axis| axis.cell_width(range / divisions))
    };
    grid.levels.iter().map(|level| widths(level.reach)).collect()
}

pub fn sort(entries: &mut [Entry]) {
    // Most of the order survives from one rebuild to the next, which a merge sort exploits.
    entries.par_sort_by_key(Entry::key);
}

/// The anchors and reaches of the sorted particles, with an index of the columns that they occupy.
pub struct CellGrid<'a> {
    pub neighbourhood: &'a Neighbourhood,
    cell_widths: Vec<[u32; 3]>,
    /// The range of particles in each occupied column, by `column_key`.
    columns: FxHashMap<u64, Range<u32>>,
    /// The index after the last particle of each occupied column, in sorted order.
    ends: Vec<u32>,
    /// The `column_key` of each occupied column, in sorted order.
    keys: Vec<u64>,
    pub anchors: [Vec<u32>; 3],
    /// Each particle's reach plus half the skin.
    pub reaches: Vec<f32>,
}

/// Consecutive particles of one column that lie close together, and so share one set of candidate neighbours.
pub struct Run {
    pub particles: Range<usize>,
    column: u64,
    /// The bounding box: the lowest and highest anchor along each axis.
    pub spans: [(u32, u32); 3],
    /// The largest reach among the particles, including half the skin.
    pub reach: f32,
    /// The period of each axis that is so short that the run's particles may see different nearest images of one
    /// candidate. It is 0 for the other axes.
    pub periods: [f32; 3],
}

impl Run {
    /// Returns the anchor at the middle of the bounding box along an axis.
    pub fn middle(&self, axis: usize) -> u32 {
        self.spans[axis].0.midpoint(self.spans[axis].1)
    }
}

/// Returns the cells along an axis that hold anchors within `reach` lattice steps of `low..=high`, wrapping at its
/// ends.
pub fn cells(
    axis: &Lattice,
    width: u32,
    (low, high): (u32, u32),
    reach: u32,
) -> impl ExactSizeIterator<Item = u32> + Clone {
    let total = axis.mask() / width + 1;
    let first = low.wrapping_sub(reach) & axis.mask();
    let last = high.wrapping_add(reach) & axis.mask();
    let spans_axis = u64::from(high - low) + 2 * u64::from(reach) >= u64::from(axis.mask());
    let last_unwrapped = last / width + if last < first { total } else { 0 };
    let count = if spans_axis {
        total
    } else {
        (last_unwrapped - first / width + 1).min(total)
    };
    let first = first / width;
    (first..first + count).map(move |cell| if cell >= total { cell - total } else { cell })
}

impl<'a> CellGrid<'a> {
    /// Builds the grid from the sorted entries. `particle` returns the anchor and radius at an index in the new order.
    pub fn new(
        neighbourhood: &'a Neighbourhood,
        cell_widths: Vec<[u32; 3]>,
        sorted: Vec<Entry>,
        particle: impl Fn(usize) -> ([u32; 3], f64) + Sync,
    ) -> Self {
        let count = sorted.len();
        let mut columns = FxHashMap::default();
        let mut ends = Vec::new();
        let mut keys = Vec::new();
        for column in sorted.chunk_by(|a, b| a.column == b.column) {
            keys.push(column[0].column);
            let start = ends.last().copied().unwrap_or(0);
            ends.push(start + column.len() as u32);
            columns.insert(column[0].column, start..start + column.len() as u32);
        }
        drop(sorted);
        let all = || (0..count).into_par_iter().with_min_len(1024);
        // The arrays are padded, so that a whole SIMD vector can be loaded from any particle's index.
        let padding = || rayon::iter::repeat_n(0u32, 16);
        let anchors = [0, 1, 2].map(|axis| all().map(|index| particle(index).0[axis]).chain(padding()).collect());
        // The factor 1.0001 allows for rounding errors in the distances.
        let reaches =
            all().map(|index| (neighbourhood.reach(particle(index).1) + neighbourhood.grid.skin / 2.0) as f32 * 1.0001);
        let reaches = reaches.chain(padding().map(f32::from_bits)).collect();
        Self {
            neighbourhood,
            cell_widths,
            columns,
            ends,
            keys,
            anchors,
            reaches,
        }
    }

    pub fn count(&self) -> usize {
        self.ends.last().map_or(0, |&end| end as usize)
    }

    /// Splits a range of particles into runs. A run ends with its column, or at a wide gap along x.
    pub fn runs(&self, mut particles: Range<usize>) -> impl Iterator<Item = Run> {
        std::iter::from_fn(move || {
            let start = particles.clone().next()?;
            let column = self.ends.partition_point(|&end| end as usize <= start);
            let gap = self.neighbourhood.grid.lattice[0].anchors_in(6.0 * f64::from(self.reaches[start]));
            let limit = particles.end.min(self.ends[column] as usize);
            particles.start = (start + 1..limit)
                .find(|&next| self.anchors[0][next] - self.anchors[0][next - 1] > gap)
                .unwrap_or(limit);
            Some(self.run(start..particles.start, self.keys[column]))
        })
    }

    fn run(&self, particles: Range<usize>, column: u64) -> Run {
        let widen = |(low, high): (u32, u32), &anchor: &u32| (low.min(anchor), high.max(anchor));
        let spans = [0, 1, 2].map(|axis| self.anchors[axis][particles.clone()].iter().fold((u32::MAX, 0), widen));
        let reach = self.reaches[particles.clone()].iter().copied().fold(0.0, f32::max);
        let farthest = f64::from(reach) + self.neighbourhood.grid.levels[0].reach + self.neighbourhood.grid.skin;
        let periods = [0, 1, 2].map(|axis| {
            let lattice = &self.neighbourhood.grid.lattice[axis];
            let period = (f64::from(lattice.mask()) + 1.0) * lattice.quantum;
            let span = f64::from(spans[axis].1 - spans[axis].0) * lattice.quantum;
            if span + 2.0 * farthest >= period {
                period as f32
            } else {
                0.0
            }
        });
        Run {
            particles,
            column,
            spans,
            reach,
            periods,
        }
    }

    /// Appends ranges of particles that include every neighbour of the run that comes after the run's first particle.
    pub fn find_ranges(&self, run: &Run, ranges: &mut Vec<Range<usize>>) {
        let spans = run.spans;
        let own_reach = f64::from(run.reach);
        let lattice = &self.neighbourhood.grid.lattice;
        for (index, level) in self
            .neighbourhood
            .grid
            .levels
            .iter()
            .enumerate()
            .skip(level_in(run.column))
        {
            let mut reach =
                lattice.map(|axis| axis.anchors_in(own_reach + level.reach + self.neighbourhood.grid.skin / 2.0));
            if self.neighbourhood.is_flat {
                reach[2] = 0;
            }
            let low = spans[0].0.wrapping_sub(reach[0]) & lattice[0].mask();
            let high = spans[0].1.wrapping_add(reach[0]) & lattice[0].mask();
            let is_whole = u64::from(spans[0].1 - spans[0].0) + 2 * u64::from(reach[0]) >= u64::from(lattice[0].mask());
            let along = |axis: usize| cells(&lattice[axis], self.cell_widths[index][axis], spans[axis], reach[axis]);
            let ys = along(1);
            let zs = along(2);
            let mut add = |column: &Range<u32>| {
                let column = (run.particles.start + 1).max(column.start as usize)..column.end as usize;
                let xs = &self.anchors[0][column.clone()];
                let from = column.start + xs.partition_point(|&x| x < low);
                let to = column.start + xs.partition_point(|&x| x <= high);
                match (is_whole, low <= high) {
                    (true, _) => ranges.push(column),
                    (false, true) => ranges.push(from..to),
                    (false, false) => ranges.extend([from..column.end, column.start..to]),
                }
            };
            // A large sphere may span millions of columns of a finer level, of which few are occupied. Scanning the
            // occupied columns is then faster than looking up each key.
            if ys.len() * zs.len() > self.columns.len() + 64 {
                let mut start = 0;
                for (&end, &key) in self.ends.iter().zip(&self.keys) {
                    if level_in(key) == index && key >= run.column {
                        add(&(start..end));
                    }
                    start = end;
                }
                continue;
            }
            let keys = zs.flat_map(|z| ys.clone().map(move |y| column_key(index, y, z)));
            keys.filter(|&key| key >= run.column)
                .filter_map(|key| self.columns.get(&key))
                .for_each(add);
        }
    }
}
