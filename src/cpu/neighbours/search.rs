//! The neighbour search for spheres, which `cpu/contact` calls for one block of particles at a time.
//!
//! It builds half lists: a sphere lists only neighbours that come after it in the sorted order, so each pair is found
//! once. The GPU's counterpart is `shaders/neighbours/search.wgsl`.

use std::ops::Range;

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use super::cell_grid::{CellGrid, Run};
use crate::cpu::simd::vectors::vec3;
use crate::simd::with_simd;

/// One thread's working memory for the search, which also holds the results for the last block searched.
#[derive(Default)]
pub struct Scratch {
    /// The ranges of sorted particles that may hold neighbours of the current run.
    ranges: Vec<Range<usize>>,
    /// The x, y and z of each candidate relative to the middle of the run, and its reach.
    candidates: [Vec<f32>; 4],
    /// The index of each candidate in the sorted order.
    indices: Vec<u32>,
    /// The neighbour lists of the block's particles, one after another.
    found: Vec<u32>,
    /// The end of each particle's list in `found`.
    ends: Vec<usize>,
}

impl Scratch {
    /// Returns the neighbours of the particle in this lane of the last block searched.
    pub fn neighbours(&self, lane: usize) -> &[u32] {
        let Some(&end) = self.ends.get(lane) else { return &[] };
        let start = if lane == 0 { 0 } else { self.ends[lane - 1] };
        &self.found[start..end]
    }

    /// Finds the neighbours of a block of consecutive particles. The particles of each `Run` share one set of
    /// candidates.
    pub fn search(&mut self, cell_grid: &CellGrid, block: Range<usize>) {
        self.ends.clear();
        for run in cell_grid.runs(block) {
            self.ranges.clear();
            cell_grid.find_ranges(&run, &mut self.ranges);
            // Sorted ranges give sorted lists, whichever spheres share the run. So a sphere adds up its forces in the
            // same order on any rank.
            self.ranges.sort_unstable_by_key(|range| range.start);
            with_simd!(simd => {
                let count = self.collect(simd, cell_grid, &run);
                for index in run.particles.clone() {
                    self.test(simd, cell_grid, &run, index, count);
                }
            });
        }
    }

    /// Packs the particles of `ranges` that are within reach of the run's bounding box, and returns their number.
    #[inline(always)]
    fn collect<S: Simd>(&mut self, simd: S, cell_grid: &CellGrid, run: &Run) -> usize {
        let room = self
            .indices
            .len()
            .max(self.ranges.iter().map(Range::len).sum::<usize>() + 32);
        self.indices.resize(room, 0);
        for values in self.candidates.iter_mut() {
            values.resize(room, 0.0);
        }
        let lanes = u32x16::from_fn(simd, |lane| lane as u32);
        let mut count = 0;
        for range in &self.ranges {
            for first in (range.start..range.end).step_by(16) {
                let mut values = [f32x16::from_slice(simd, &cell_grid.reaches[first..first + 16]); 4];
                let mut square = f32x16::splat(simd, 0.0);
                for (axis, lattice) in cell_grid.neighbourhood.grid.lattice.iter().enumerate() {
                    // Shifting left and then right sign-extends the difference, which gives the nearest periodic image.
                    let away = (u32x16::from_slice(simd, &cell_grid.anchors[axis][first..first + 16])
                        - run.middle(axis))
                        << (32 - lattice.bits);
                    values[axis] = (away.bitcast::<i32x16<S>>() >> (32 - lattice.bits)).to_float::<f32x16<S>>()
                        * lattice.quantum as f32;
                    let gap = (values[axis].abs()
                        - (run.spans[axis].1 - run.middle(axis)) as f32 * lattice.quantum as f32)
                        .max(0.0);
                    square = gap.mul_add(gap, square);
                }
                let reach = values[3] + run.reach;
                let indices = lanes + first as u32;
                let near = square.simd_lt(reach * reach) & indices.simd_lt(range.end as u32);
                for (packed, values) in self.candidates.iter_mut().zip(values) {
                    values.compress(near).store_slice(&mut packed[count..count + 16]);
                }
                indices.compress(near).store_slice(&mut self.indices[count..count + 16]);
                count += near.to_bitmask().count_ones() as usize;
            }
        }
        // Every comparison with a NaN reach is false, so the last vector needs no mask.
        self.candidates[3][count..count + 16].fill(f32::NAN);
        count
    }

    /// Tests the first `count` candidates against the sphere at `index`, and appends its neighbour list to `found`.
    #[inline(always)]
    fn test<S: Simd>(&mut self, simd: S, cell_grid: &CellGrid, run: &Run, index: usize, count: usize) {
        let mut end = self.ends.last().copied().unwrap_or(0);
        self.found.resize(self.found.len().max(end + count + 32), 0);
        let own = vec3!(
            |axis| (cell_grid.anchors[axis][index].wrapping_sub(run.middle(axis)) as i32) as f32
                * cell_grid.neighbourhood.grid.lattice[axis].quantum as f32
        );
        let own_reach = cell_grid.reaches[index];
        let wraps = run.periods != [0.0; 3];
        let padded = count.next_multiple_of(16);
        let positions = vec3!(|axis| self.candidates[axis][..padded].as_chunks::<16>().0);
        let reaches = self.candidates[3][..padded].as_chunks::<16>().0;
        let indices = self.indices[..padded].as_chunks::<16>().0;
        let found = &mut self.found[..];

        for at in 0..padded / 16 {
            let mut separation = vec3!(|axis| f32x16::load_array_ref(simd, &positions.0[axis][at]) - own.0[axis]);
            if wraps {
                separation = vec3!(|axis| separation.0[axis]
                    .abs()
                    .min((separation.0[axis].abs() - run.periods[axis]).abs()));
            }
            let reach = f32x16::load_array_ref(simd, &reaches[at]) + own_reach;
            let indices = u32x16::load_array_ref(simd, &indices[at]);
            let near = separation.dot(separation).simd_lt(reach * reach) & indices.simd_gt(index as u32);
            indices.compress(near).store_slice(&mut found[end..end + 16]);
            end += near.to_bitmask().count_ones() as usize;
        }
        self.ends.push(end);
    }
}
