//! Writes the positions of a `ListedStore` into a table indexed by id, in one pass over memory and without sorting.
//! This is the fast path behind `Engine::table_of_positions`.

use rayon::prelude::*;

use super::blocks::{ANCHOR, Blocks, ID, OFFSET};
use crate::cpu::simd::lanes::{Lanes, Row, prefetch, prefetch_all};
use crate::simd::with_simd;
use crate::system::Grid;

const BLOCKS_IN_A_TASK: usize = 512;
/// The prefetch distance for the table's rows, in blocks. The blocks that hold their ids are prefetched twice as far.
const BLOCKS_AHEAD: usize = 6;

/// A table that several threads fill at once, each writing different rows.
struct SharedRows<T> {
    first: *mut [T; 3],
    len: usize,
}

// SAFETY: `set` is the only access, and its callers keep to different rows.
unsafe impl<T: Send> Sync for SharedRows<T> {}

impl<T> SharedRows<T> {
    /// Writes a row, or returns false if the row is out of range.
    ///
    /// # Safety
    /// No other call may write the same row.
    #[inline(always)]
    unsafe fn set(&self, row: usize, position: [T; 3]) -> bool {
        if row < self.len {
            // SAFETY: the row is within the allocation, and is this call's alone.
            unsafe { self.first.add(row).write(position) };
        }
        row < self.len
    }

    #[inline(always)]
    fn prefetch(&self, row: usize) {
        prefetch(self.first.wrapping_add(row));
    }
}

/// Prefetches later blocks and their table rows. The hardware cannot predict either, since half of each block is
/// skipped and the ids are in no order.
#[inline(always)]
fn fetch_ahead<T: Lanes>(blocks: &Blocks<T>, current: usize, rows: &SharedRows<T>) {
    let block = |ahead: usize| {
        blocks
            .rows
            .get((current + ahead) * blocks.stride..)?
            .get(..blocks.stride)
    };
    if let Some(far) = block(2 * BLOCKS_AHEAD) {
        prefetch_all(&far[ANCHOR..OFFSET + 3]);
        prefetch(&far[ID]);
    }
    if let Some(near) = block(BLOCKS_AHEAD) {
        for id in near[ID].values::<T>() {
            rows.prefetch(id.to_bits() as usize);
        }
    }
}

/// Returns the x, y and z of a block's particles, in the user's units.
#[inline(always)]
fn coordinates<T: Lanes>(block: &[Row], grid: &Grid) -> [Row; 3] {
    let mut coordinates = [Row::default(); 3];
    for (axis, row) in coordinates.iter_mut().enumerate() {
        let anchors = block[ANCHOR + axis].values::<T>();
        let offsets = block[OFFSET + axis].values::<T>();
        for (lane, coordinate) in row.values_mut::<T>().iter_mut().enumerate() {
            *coordinate = T::of(grid.lattice[axis].coordinate(anchors[lane].to_bits(), offsets[lane].wide()));
        }
    }
    coordinates
}

/// Returns the positions in order of id, or `None` if the ids are not exactly `0..count`, as after a particle has left.
pub fn positions_by_id<T: Lanes>(blocks: &Blocks<T>, grid: &Grid) -> Option<Vec<[T; 3]>> {
    let count = blocks.count;
    let mut table = Vec::with_capacity(count);
    let rows = SharedRows {
        first: table.as_mut_ptr(),
        len: count,
    };
    let fill = |(task, some): (usize, &[Row])| {
        let mut has_rows = true;
        with_simd!(_simd => for (number, block) in some.chunks_exact(blocks.stride).enumerate() {
            let current = task * BLOCKS_IN_A_TASK + number;
            fetch_ahead(blocks, current, &rows);
            let first = current * T::LANES;
            let coordinates = coordinates::<T>(block, grid);
            for (lane, id) in block[ID].values::<T>().iter().enumerate().take(count - first) {
                let position = [0, 1, 2].map(|axis| coordinates[axis].values::<T>()[lane]);
                // SAFETY: ids are unique, so no other call writes this row.
                has_rows &= unsafe { rows.set(id.to_bits() as usize, position) };
            }
        });
        has_rows
    };
    let tasks = blocks.rows.par_chunks(BLOCKS_IN_A_TASK * blocks.stride).enumerate();
    if !tasks.all(fill) {
        return None;
    }
    // SAFETY: `count` different ids below `count` have set every row.
    unsafe { table.set_len(count) };
    Some(table)
}
