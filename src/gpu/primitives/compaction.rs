//! Stream compaction: copies an engine's columns into new buffers on the device, without the particles that leave. The
//! others keep their order. The kernel is in `shaders/primitives/compaction.wgsl`.
//!
//! Here an index is a particle's position before the compaction, and a row is its position afterwards.

use std::ops::Range;

use crate::error::Result;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Bound, Kernel, Program};
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;

const WORKGROUP: usize = 64;

/// A buffer, and the element at which a column starts in it.
pub type Place<'a> = (&'a Storage, usize);

/// A range of consecutive rows to copy.
#[derive(Clone)]
pub struct RowRange {
    pub rows: Range<usize>,
    /// The index of the first particle in the old column.
    pub first_index: usize,
    /// How many copies of the last row to append.
    pub padding: usize,
}

/// A set of planned copies that all remove the same particles.
pub struct Compaction<'a> {
    gpu: &'a Gpu,
    leaving: &'a [usize],
    kernel: Kernel,
    /// The number of particles that leave, and then for each of them the number before it that stay.
    gaps: Storage,
    /// A counter that shows whether the device ran every workgroup.
    workgroups_done: Storage,
    /// Each planned copy's kernel and dispatch grid.
    copies: Vec<(Bound, [u32; 2])>,
}

impl<'a> Compaction<'a> {
    /// `leaving` holds the indices of the particles to remove, in ascending order.
    pub fn new(gpu: &'a Gpu, leaving: &'a [usize]) -> Result<Self> {
        gpu.pool.note_exchange();
        let staying_before = leaving
            .iter()
            .enumerate()
            .map(|(number, &index)| (index - number) as u32);
        let gaps: Vec<u32> = std::iter::once(leaving.len() as u32).chain(staying_before).collect();
        Ok(Self {
            gpu,
            leaving,
            kernel: Program::new(gpu, &Shader::new("primitives/compaction"))?.kernel("compact"),
            gaps: gpu.paged_with(&gaps)?,
            workgroups_done: gpu.storage(4)?,
            copies: Vec::new(),
        })
    }

    /// Returns the rows of the particles in `indices` that stay.
    pub fn rows_of(&self, indices: Range<usize>) -> Range<usize> {
        let row = |index: usize| index - self.leaving.partition_point(|&gone| gone < index);
        row(indices.start)..row(indices.end)
    }

    /// Returns the range that covers a whole column of `count` particles.
    pub fn whole(&self, count: usize) -> RowRange {
        RowRange {
            rows: self.rows_of(0..count),
            first_index: 0,
            padding: 0,
        }
    }

    /// Plans the copy of one column, which has `bytes` bytes per particle.
    pub fn copy(&mut self, range: &RowRange, bytes: usize, from: Place, to: Place) -> Result<()> {
        if range.rows.is_empty() {
            return Ok(());
        }
        let count = range.rows.len() + range.padding;
        let words = bytes / 4;
        let grid = self.gpu.grid(count.div_ceil(WORKGROUP));
        // The order matches `Copy` in the shader.
        let fields = [
            count,
            words,
            range.rows.start,
            range.rows.end - 1,
            range.first_index,
            from.1 * words,
            to.1 * words,
            grid[0] as usize,
        ];
        let buffers = [
            ("copy", &self.gpu.storage_with(&fields.map(|field| field as u32))?),
            ("gaps", &self.gaps),
            ("old_column", from.0),
            ("new_column", to.0),
            ("workgroups_done", &self.workgroups_done),
        ];
        self.copies.push((self.kernel.bind(&buffers)?, grid));
        Ok(())
    }

    /// Runs the planned copies, and waits for them.
    pub fn run(self, ring: &Ring) -> Result<()> {
        self.gpu.compute(|pass| {
            self.copies
                .iter()
                .for_each(|(kernel, grid)| kernel.dispatch(pass, *grid))
        })?;
        let expected: u32 = self.copies.iter().map(|(_, [across, down])| across * down).sum();
        if ring.fetch::<u32>(&self.workgroups_done, 0..1)? != [expected] {
            return Err(self.gpu.failure("it did not finish the work that it was given"));
        }
        Ok(())
    }
}
