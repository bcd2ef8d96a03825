//! The part of a rebuild that all laws share: sorting the particles, so that their neighbours can be searched for.

use std::ops::Range;

use rayon::prelude::*;

use super::blocks::{ANCHOR, Blocks};
use super::columns::{self, Columns, Entry};
use super::lanes::Lanes;
use crate::particles::remove_rows;
use crate::system::{Neighbourhood, Side};

/// The particles in their new order.
pub struct Sorted<'a, T> {
    pub neighbourhood: &'a Neighbourhood,
    pub blocks: &'a Blocks<T>,
    pub columns: Columns<'a>,
    /// Each particle's place in the previous order.
    pub came_from: Vec<u32>,
}

impl<'a, T: Lanes> Sorted<'a, T> {
    /// Drops those that are `leaving`, whose indices are sorted.
    pub fn new(neighbourhood: &'a Neighbourhood, blocks: &'a mut Blocks<T>, leaving: &[usize]) -> Self {
        let staying = blocks.count - leaving.len();
        let spans = if neighbourhood.has_spheres {
            [0; 3]
        } else {
            blocks.spans(leaving)
        };
        let cell_widths = columns::cell_widths(neighbourhood, staying, spans);
        let entry = |index: usize| {
            let level = neighbourhood.grid.level_of(blocks.radius(index));
            Entry::new(level, cell_widths[level], blocks.anchor(index), blocks.id(index), index)
        };
        let mut sorted: Vec<Entry> = (0..blocks.count)
            .into_par_iter()
            .with_min_len(1024)
            .map(entry)
            .collect();
        remove_rows(&mut sorted, leaving);
        columns::sort(&mut sorted);
        let came_from: Vec<u32> = sorted.iter().map(|entry| entry.from).collect();
        blocks.permute(&came_from);

        let blocks = &*blocks;
        let columns = Columns::new(neighbourhood, cell_widths, sorted, |index| {
            (blocks.anchor(index), blocks.radius(index))
        });
        Self {
            neighbourhood,
            blocks,
            columns,
            came_from,
        }
    }

    /// The particles of each block of a chunk.
    pub fn blocks_of(&self, chunk: usize) -> impl Iterator<Item = Range<usize>> + use<T> {
        let particles = self.blocks.chunk(chunk);
        let end = particles.end;
        particles
            .step_by(T::LANES)
            .map(move |first| first..end.min(first + T::LANES))
    }

    /// Whether a particle may reach a side of the box before the next rebuild.
    #[inline]
    pub fn is_near(&self, index: usize, side: &Side) -> bool {
        let grid = &self.neighbourhood.grid;
        let anchor = self.blocks.get(ANCHOR + side.axis, index).carried();
        // A point may be up to a whole move past a side before it is reflected.
        let reach = if self.neighbourhood.has_spheres {
            self.blocks.radius(index)
        } else {
            grid.longest_move
        };
        f64::from(anchor.abs_diff(side.anchor)) * grid.lattice[side.axis].quantum < reach + grid.skin
    }
}
