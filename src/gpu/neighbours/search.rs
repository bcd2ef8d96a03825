//! Lays out the neighbour search of `shaders/neighbours/search.wgsl`: its table of cells, and its neighbour lists.
//!
//! Particles are grouped by size into levels, coarsest first, and each level has its own cells. A level's lists are
//! divided into slices, each with its own buffer and dispatch. Points are particles without a radius, such as atoms.

use std::ops::Range;

use crate::error::Result;
use crate::geometry::Boundary;
use crate::gpu::runtime::device::{Gpu, Limits};
use crate::gpu::runtime::mirror::mirrored;
use crate::gpu::runtime::storage::Storage;
use crate::particles::Particles;
use crate::system::{Grid, Model, Neighbourhood};

pub const WORKGROUP: usize = 64;

pub const MAX_SLICES: usize = 64;
pub const MAX_LEVELS: usize = 20;
/// The flag of a list entry whose contact has a history.
pub const HAS_HISTORY: u32 = 1 << 31;
/// The most points that a workgroup can stage, that is, copy into workgroup memory. At 16 bytes each, they fill the
/// smallest workgroup memory that a device may have.
pub const MAX_STAGED: usize = 1016;
/// The most invocations per particle. With 64 particles, this gives the largest workgroup that every device allows.
const LARGEST_TEAM: usize = 4;
/// The cap on the count that sets the team size for points. Staged points take so much workgroup memory that only the
/// largest workgroups fill a card, so larger systems keep the team size of this count.
const MAX_POINTS_COUNTED: usize = 1 << 16;
/// The most particles in a slice. A slow card lists their neighbours well within the operating system's time limit.
const LARGEST_SLICE: usize = 1 << 21;

/// The parameters that determine the layout of the search.
pub struct Search {
    pub neighbourhood: Neighbourhood,
    /// The number of particles in each level.
    pub counts: Vec<usize>,
    /// The number of particles on all ranks, if this search covers one subdomain.
    pub count_of_all: Option<usize>,
    limits: Limits,
}

impl Search {
    pub fn new(model: &Model, neighbourhood: Neighbourhood, particles: &Particles, limits: Limits) -> Self {
        let counts = vec![0; neighbourhood.grid.levels.len()];
        let mut search = Self {
            neighbourhood,
            counts,
            count_of_all: None,
            limits,
        };
        search.add(model, particles);
        search
    }

    /// Adds particles to the counts of their levels.
    pub fn add(&mut self, model: &Model, particles: &Particles) {
        for row in 0..particles.len {
            self.counts[self
                .neighbourhood
                .grid
                .level_of(model.properties(particles, row).radius)] += 1;
        }
    }

    /// Subtracts particles with these radii, in the user's units, from the counts of their levels.
    pub fn remove(&mut self, model: &Model, radii: &[f64]) {
        for radius in radii {
            self.counts[self
                .neighbourhood
                .grid
                .level_of(model.precision.round(radius / model.units.length))] -= 1;
        }
    }
    /// Returns the number of invocations per particle.
    pub fn team(&self) -> usize {
        let most_counted = if self.neighbourhood.has_spheres {
            usize::MAX
        } else {
            MAX_POINTS_COUNTED
        };
        let count = self.count_of_all.unwrap_or(self.count());
        self.limits.team(count.min(most_counted), LARGEST_TEAM)
    }

    /// Returns whether the step stages neighbours in workgroup memory. Points have no team only on a software adapter,
    /// whose workgroup memory is no faster than its other memory.
    pub fn is_staged(&self) -> bool {
        !self.neighbourhood.has_spheres && self.team() > 1
    }

    pub fn grid(&self) -> &Grid {
        &self.neighbourhood.grid
    }

    pub fn count(&self) -> usize {
        self.counts.iter().sum()
    }
}

mirrored! {
    "step/state" Level:
    /// The cells of one level.
    #[repr(C)]
    #[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
    pub struct Cells {
        widths: [u32; 3],
        above: f32,
        first_cell: [u32; 3],
        reach: f32,
        factors: [u32; 3],
        hash_shift: u32,
        totals: [u32; 3],
        run_bits: u32,
        base: u32,
        buckets: u32,
        padding: [u32; 2],
    }
}

/// Returns each level's cells, and the length of the cell table. A level in a small closed box has a bucket for every
/// cell. Any other level hashes runs of cells along x, so that empty space costs no memory.
pub fn table(search: &Search) -> ([Cells; MAX_LEVELS], usize) {
    let mut all = [Cells::default(); MAX_LEVELS];
    let mut base = 0;
    // The cells per interaction range, along each axis. A cutoff spans many points, so finer cells save many distance
    // tests. Staging needs wide rows of cells, however, so that a workgroup's points lie together and have few
    // neighbours in all.
    let divisions = if search.neighbourhood.has_spheres {
        [2.0, 1.0, 1.0]
    } else if search.is_staged() {
        [6.0, 1.0, 1.0]
    } else {
        [6.0, 2.0, 2.0]
    };
    for ((cells, level), &count) in all.iter_mut().zip(&search.grid().levels).zip(&search.counts) {
        let widths = [0, 1, 2].map(|axis| {
            search.grid().lattice[axis].cell_width((2.0 * level.reach + search.grid().skin) / divisions[axis])
        });
        let first_cell = [0, 1, 2].map(|axis| search.grid().lattice[axis].zero / widths[axis]);
        let across = [0, 1, 2].map(|axis| search.grid().lattice[axis].top / widths[axis] - first_cell[axis] + 1);
        // A particle can overshoot a box that is thinner than its longest move, and so leave a grid that covers only
        // the box.
        let axes = if search.neighbourhood.is_flat { 2 } else { 3 };
        let is_closed = search.grid().lattice[..axes].iter().all(|axis| {
            axis.boundary != Boundary::Open
                && f64::from(axis.top - axis.zero) * axis.quantum > search.grid().longest_move
        });
        let is_small = across.into_iter().map(f64::from).product::<f64>() <= 6.0 * count as f64 + 4096.0;
        let hash_bits = (3 * count + 1024).next_power_of_two().ilog2();
        let (run_bits, factors, hash_shift, buckets) = if is_closed && is_small {
            (
                31,
                [0, across[0], across[0] * across[1]],
                0,
                across.into_iter().product(),
            )
        } else {
            // The hash's factors are 2³² divided by powers of 1.2207, which spread any compact shape evenly over the
            // buckets.
            (
                5,
                [0xd1b5_4a33, 0xabc9_8389, 0x8cb9_2ba7],
                32 - hash_bits,
                (1 << hash_bits) + 32,
            )
        };
        let above = level.above as f32;
        let reach = level.reach as f32;
        let totals = [0, 1, 2].map(|axis| search.grid().lattice[axis].mask() / widths[axis] + 1);
        *cells = Cells {
            widths,
            above,
            first_cell,
            reach,
            factors,
            hash_shift,
            totals,
            run_bits,
            base,
            buckets,
            padding: [0; 2],
        };
        base += buckets + 1;
    }
    (all, base as usize + 1)
}

/// A level's spheres count as large for any level whose reach is over this many times shorter. See
/// `shaders/contact/large_spheres.wgsl`.
const LARGE_SPHERE_RATIO: f64 = 4.5;

/// Returns whether the spheres of `level` count as large for those of `to_level`.
pub fn is_large_sphere(search: &Search, level: usize, to_level: usize) -> bool {
    search.grid().levels[level].reach > LARGE_SPHERE_RATIO * search.grid().levels[to_level].reach
}

/// Returns how many spheres count as large for those of `level`. They come first in the device's order.
pub fn large_spheres_to(search: &Search, level: usize) -> usize {
    let large_spheres = (0..level).filter(|&coarser| is_large_sphere(search, coarser, level));
    large_spheres.map(|coarser| search.counts[coarser]).sum()
}

/// Returns how many spheres count as large for the finest level.
pub fn large_spheres(search: &Search) -> usize {
    large_spheres_to(search, search.grid().levels.len() - 1)
}

mirrored! {
    "step/state" Slice:
    #[repr(C)]
    #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
    pub struct SliceShape {
        first: u32,
        count: u32,
        width: u32,
        index: u32,
        grid_width: u32,
        levels_searched: u32,
        first_peer: u32,
        large_spheres: u32,
    }
}

/// Consecutive particles of one level, whose lists have one width and share a buffer.
pub struct Slice {
    pub level: usize,
    pub rows: Range<usize>,
    /// The number of neighbours that each particle's list has room for.
    pub width: usize,
    pub grid: [u32; 2],
    /// A uniform buffer that holds the slice's `SliceShape`.
    pub shape: Storage,
    pub lists: Storage,
}

/// Returns the number of words per particle in `lists`: the neighbour count, the entries and their contact histories,
/// and the directory of staged points.
pub fn list_rows(width: usize, search: &Search) -> usize {
    let directory = if search.is_staged() {
        (MAX_STAGED + 1).div_ceil(WORKGROUP)
    } else {
        0
    };
    1 + width * (1 + search.neighbourhood.pair_state.width) + directory
}

/// Returns the length of a row of a slice's `lists`, which is the particle count rounded up to whole workgroups.
pub fn row_length(particles: usize) -> usize {
    particles.next_multiple_of(WORKGROUP)
}

/// Divides each level into slices, and allocates their lists. `widths` holds each level's list width.
pub fn slices(gpu: &Gpu, search: &Search, widths: &[usize]) -> Result<Vec<Slice>> {
    let mut slices = Vec::new();
    let mut start = 0;
    for (level, (&width, &count)) in widths.iter().zip(&search.counts).enumerate() {
        if count == 0 {
            continue;
        }
        let bytes_each = 4 * list_rows(width, search);
        // A slice that fits one binding needs no pages.
        let fitting = (gpu.limits.binding_bytes as usize / bytes_each).min(LARGEST_SLICE) / WORKGROUP * WORKGROUP;
        let allowed = 1 + (MAX_SLICES - widths.len()) * count / search.count();
        let len = row_length(count.div_ceil(count.div_ceil(fitting.max(1)).min(allowed)));
        for first in (start..start + count).step_by(len) {
            let rows = first..(start + count).min(first + len);
            let grid = gpu.grid(rows.len().div_ceil(WORKGROUP));
            let shape = SliceShape {
                first: first as u32,
                count: rows.len() as u32,
                width: width as u32,
                index: slices.len() as u32,
                grid_width: grid[0],
                levels_searched: (0..widths.len())
                    .filter(|&other| !is_large_sphere(search, level, other))
                    .count() as u32,
                first_peer: large_spheres_to(search, level) as u32,
                large_spheres: large_spheres(search) as u32,
            };
            let lists = gpu.paged(bytes_each * row_length(rows.len()))?;
            slices.push(Slice {
                level,
                rows,
                width,
                grid,
                shape: gpu.storage_with(&[shape])?,
                lists,
            });
        }
        start += count;
    }
    Ok(slices)
}

/// Returns the total number of workgroups when every slice is dispatched once.
pub fn workgroups(slices: &[Slice]) -> u32 {
    slices.iter().map(|slice| slice.grid[0] * slice.grid[1]).sum()
}
