//! The first stage of a neighbour list rebuild, which all force laws share: it sorts the particles and builds the cell
//! grid. Each force term then builds its own lists from the result.

use std::ops::Range;

use rayon::prelude::*;

use super::cell_grid::{self, CellGrid, Entry};
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::{ANCHOR, Blocks};
use crate::system::{Census, Neighbourhood, Side};
use crate::world::World;

/// The particles in their new order, with the cell grid over them.
pub struct Sorted<'a, T> {
    pub neighbourhood: &'a Neighbourhood,
    pub blocks: &'a Blocks<T>,
    pub cell_grid: CellGrid<'a>,
    /// Each particle's index in the previous order.
    pub came_from: Vec<u32>,
}

impl<'a, T: Lanes> Sorted<'a, T> {
    /// Sorts the particles whose indices are in `staying`, and drops the others. In a domain decomposition, `census`
    /// covers the particles of all ranks.
    pub fn new(
        neighbourhood: &'a Neighbourhood,
        blocks: &'a mut Blocks<T>,
        staying: Vec<u32>,
        census: Option<Census>,
    ) -> Self {
        let census = match census {
            Some(census) => census,
            // The cell widths for spheres do not depend on the census.
            None if neighbourhood.has_spheres => Census::default(),
            None => Census::of(
                staying.iter().map(|&index| blocks.anchor(index as usize)),
                0,
                World::ALONE,
            ),
        };
        let cell_widths = cell_grid::cell_widths(neighbourhood, census);
        let entry = |index: u32| {
            let index = index as usize;
            let level = neighbourhood.grid.level_of(blocks.radius(index));
            Entry::new(level, cell_widths[level], blocks.anchor(index), blocks.id(index), index)
        };
        let mut sorted: Vec<Entry> = staying.into_par_iter().with_min_len(1024).map(entry).collect();
        cell_grid::sort(&mut sorted);
        let came_from: Vec<u32> = sorted.iter().map(|entry| entry.from).collect();
        blocks.permute(&came_from);

        let blocks = &*blocks;
        let cell_grid = CellGrid::new(neighbourhood, cell_widths, sorted, |index| {
            (blocks.anchor(index), blocks.radius(index))
        });
        Self {
            neighbourhood,
            blocks,
            cell_grid,
            came_from,
        }
    }

    /// Returns the range of particles in each block of a chunk.
    pub fn blocks_of(&self, chunk: usize) -> impl Iterator<Item = Range<usize>> + use<T> {
        let particles = self.blocks.chunk(chunk);
        let end = particles.end;
        particles
            .step_by(T::LANES)
            .map(move |first| first..end.min(first + T::LANES))
    }

    /// Returns whether a particle may reach a side of the box before the next rebuild.
    #[inline]
    pub fn is_near(&self, index: usize, side: &Side) -> bool {
        let grid = &self.neighbourhood.grid;
        let anchor = self.blocks.get(ANCHOR + side.axis, index).to_bits();
        // A point may be up to a whole move past a side before it is reflected.
        let reach = if self.neighbourhood.has_spheres {
            self.blocks.radius(index)
        } else {
            grid.longest_move
        };
        f64::from(anchor.abs_diff(side.anchor)) * grid.lattice[side.axis].quantum < reach + grid.skin
    }
}
