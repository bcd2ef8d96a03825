//! Copies an engine's columns into new buffers on the device, without the particles that leave.

use std::ops::Range;

use crate::error::Result;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Bound, Kernel, Program};
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;

const WORKGROUP: usize = 64;

/// Where a column starts, in particles from the start of a buffer.
pub type Place<'a> = (&'a Storage, usize);

/// Some of those that stay. A row counts them alone, and an index counts all.
#[derive(Clone)]
pub struct Stretch {
    pub rows: Range<usize>,
    /// That of the old column's first value.
    pub first_index: usize,
    /// Copies of the last row that follow it.
    pub padding: usize,
}

pub struct Compaction<'a> {
    gpu: &'a Gpu,
    leaving: &'a [usize],
    kernel: Kernel,
    gaps: Storage,
    workgroups_done: Storage,
    copies: Vec<(Bound, [u32; 2])>,
}

impl<'a> Compaction<'a> {
    /// `leaving` is sorted.
    pub fn new(gpu: &'a Gpu, leaving: &'a [usize]) -> Result<Self> {
        let staying_before = leaving
            .iter()
            .enumerate()
            .map(|(number, &index)| (index - number) as u32);
        let gaps: Vec<u32> = std::iter::once(leaving.len() as u32).chain(staying_before).collect();
        Ok(Self {
            gpu,
            leaving,
            kernel: Program::new(gpu, &Shader::new("primitives/compaction"))?.kernel("sift"),
            gaps: gpu.paged_with(&gaps)?,
            workgroups_done: gpu.storage(4)?,
            copies: Vec::new(),
        })
    }

    /// The rows of those among these indices that stay.
    pub fn rows_of(&self, indices: Range<usize>) -> Range<usize> {
        let row = |index: usize| index - self.leaving.partition_point(|&gone| gone < index);
        row(indices.start)..row(indices.end)
    }

    /// For a column that has all `count` particles.
    pub fn whole(&self, count: usize) -> Stretch {
        Stretch {
            rows: self.rows_of(0..count),
            first_index: 0,
            padding: 0,
        }
    }

    /// Plans a copy of `bytes` for each particle.
    pub fn copy(&mut self, stretch: &Stretch, bytes: usize, from: Place, to: Place) -> Result<()> {
        if stretch.rows.is_empty() {
            return Ok(());
        }
        let count = stretch.rows.len() + stretch.padding;
        let words = bytes / 4;
        let grid = self.gpu.grid(count.div_ceil(WORKGROUP));
        // `Copy` in the shader.
        let fields = [
            count,
            words,
            stretch.rows.start,
            stretch.rows.end - 1,
            stretch.first_index,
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

    /// Makes the copies, and waits for them.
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
