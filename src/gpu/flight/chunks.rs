//! Stores the particles of free flight on the device, in chunks that each fit one binding and one dispatch. On a given
//! device, the division into chunks depends only on the particle count.

use std::marker::PhantomData;
use std::ops::Range;

use crate::error::{Error, Result, Setting, message};
use crate::gpu::primitives::compaction::{Compaction, RowRange};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Bound, Kernel};
use crate::gpu::runtime::storage::Storage;
use crate::particles::{Quantity, Real};
use crate::wording::{bytes, grouped, round_down};

pub const WORKGROUP: usize = 64;
/// The number of 4-component vectors that one invocation steps.
pub const VECTORS: usize = 4;
/// The number of particles that one workgroup steps, along one axis.
pub const GROUP: usize = WORKGROUP * VECTORS * 4;
/// The most particles in a chunk. This fills any card, yet lets a slow one take many steps per dispatch.
const LARGEST_CHUNK: usize = 1 << 21;

/// The kernels, and the buffers that all chunks share.
pub struct Shared {
    pub scale: Kernel,
    pub fly: Kernel,
    pub constants: Storage,
    pub steps: Storage,
    pub status: Storage,
}

pub struct Chunk<T> {
    pub rows: Range<usize>,
    /// The number of values per axis in each buffer. The last workgroup is padded with copies of a real particle, so
    /// that the padding causes no fault of its own.
    pub stride: usize,
    pub positions: Storage,
    /// The velocities, which the kernel `scale` turns into displacements per step before the first step.
    pub moves: Storage,
    pub scale: Bound,
    pub fly: Bound,
    precision: PhantomData<T>,
}

impl<T: Real> Chunk<T> {
    /// Allocates the chunks for `count` particles.
    pub fn all(gpu: &Gpu, shared: &Shared, count: usize) -> Result<Vec<Self>> {
        // A chunk must also fit one binding at the four words per particle that a gauge needs.
        let bindable = gpu.limits.binding_bytes as usize / (3 * size_of::<T>()).max(16);
        let chunk_len = (LARGEST_CHUNK.min(bindable) / GROUP).clamp(1, gpu.limits.workgroups as usize) * GROUP;
        let chunk = |first: usize| {
            let rows = first..count.min(first + chunk_len);
            let stride = rows.len().next_multiple_of(GROUP);
            let buffer = || {
                gpu.storage(3 * stride * size_of::<T>())
                    .map_err(|_| too_many::<T>(gpu, count, first))
            };
            let positions = buffer()?;
            let moves = buffer()?;
            let buffers = [
                ("axes", &shared.constants),
                ("steps", &shared.steps),
                ("status", &shared.status),
                ("positions", &positions),
                ("moves", &moves),
            ];
            Ok(Self {
                rows,
                stride,
                scale: shared.scale.bind(&buffers)?,
                fly: shared.fly.bind(&buffers)?,
                positions,
                moves,
                precision: PhantomData,
            })
        };
        (0..count).step_by(chunk_len).map(chunk).collect()
    }

    pub fn grid(&self) -> [u32; 2] {
        [(self.stride / GROUP) as u32, 3]
    }

    /// Returns the buffer that holds a quantity and the index of its first value, or `None` if the chunk does not store
    /// it.
    pub fn locate(&self, quantity: Quantity) -> Option<(&Storage, usize)> {
        let position = quantity.axis_in(Quantity::POSITION).map(|axis| (&self.positions, axis));
        let found = position.or(quantity.axis_in(Quantity::VELOCITY).map(|axis| (&self.moves, axis)));
        found.map(|(buffer, axis)| (buffer, axis * self.stride))
    }

    /// Uploads the values that belong to this chunk, and its padding. `values` covers all rows from `first` to the
    /// last.
    pub fn write(&self, gpu: &Gpu, quantity: Quantity, first: usize, values: &[T]) -> Result<()> {
        let own = self.rows.start.max(first)..self.rows.end;
        let Some((buffer, start)) = self.locate(quantity).filter(|_| !own.is_empty()) else {
            return Ok(());
        };
        let offset = |row: usize| (start + row - self.rows.start) * size_of::<T>();
        gpu.write(buffer, offset(own.start), &values[own.start - first..own.end - first])?;
        gpu.write(
            buffer,
            offset(own.end),
            &vec![values[own.end - 1 - first]; self.stride - self.rows.len()],
        )
    }

    /// Plans the copies of the particles that stay in the chunk `old` and whose new rows fall in this chunk.
    pub fn take_from(&self, old: &Self, compaction: &mut Compaction) -> Result<()> {
        let staying = compaction.rows_of(old.rows.clone());
        let rows = staying.start.max(self.rows.start)..staying.end.min(self.rows.end);
        let padding = if rows.end == self.rows.end {
            self.stride - self.rows.len()
        } else {
            0
        };
        let range = RowRange {
            rows,
            first_index: old.rows.start,
            padding,
        };
        for (from, (buffer, start)) in Quantity::STORED
            .into_iter()
            .filter_map(|quantity| old.locate(quantity).zip(self.locate(quantity)))
        {
            compaction.copy(
                &range,
                size_of::<T>(),
                from,
                (buffer, start + range.rows.start - self.rows.start),
            )?;
        }
        Ok(())
    }
}

/// Returns the error for a run of `wanted` particles, when memory ran out after `fitted` of them.
fn too_many<T>(gpu: &Gpu, wanted: usize, fitted: usize) -> Error {
    let needed = bytes((6 * size_of::<T>() * wanted) as f64);
    let largest = round_down(0.95 * fitted.max(2) as f64);
    let message = message!(
        cause!(
            "{} particles need {needed}, more than {} has free",
            grouped(wanted),
            gpu.adapter.name
        ),
        "the largest run that fits is about {}, or use {}",
        Setting::Particles.to(largest),
        Setting::Backend.to("cpu")
    );
    Error::too_large(largest, message)
}
