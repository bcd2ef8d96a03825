//! Free flight's particles in the device's buffers, in chunks that are each small enough for one binding and one
//! dispatch. The chunks follow from the count alone.

use std::marker::PhantomData;
use std::ops::Range;

use crate::error::{Error, Result, Setting, message};
use crate::gpu::primitives::compaction::{Compaction, Stretch};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Bound, Kernel};
use crate::gpu::runtime::storage::Storage;
use crate::particles::{Quantity, Real};
use crate::wording::{bytes, grouped, round_down};

pub const WORKGROUP: usize = 64;
pub const VECTORS: usize = 4;
/// Particles that one workgroup steps, on one axis.
pub const GROUP: usize = WORKGROUP * VECTORS * 4;
/// Large enough to fill any card, and small enough that a slow one takes many steps per dispatch.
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
    /// Values on each axis. Copies of a real particle fill the last workgroup, so that they raise no alarm of their own.
    pub stride: usize,
    pub positions: Storage,
    pub moves: Storage,
    pub scale: Bound,
    pub fly: Bound,
    precision: PhantomData<T>,
}

impl<T: Real> Chunk<T> {
    pub fn all(gpu: &Gpu, shared: &Shared, count: usize) -> Result<Vec<Self>> {
        // A gauge has four words for each particle.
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

    /// The buffer of a field's values, and the index of the first.
    pub fn locate(&self, field: Quantity) -> Option<(&Storage, usize)> {
        let position = field.axis_in(Quantity::POSITION).map(|axis| (&self.positions, axis));
        let found = position.or(field.axis_in(Quantity::VELOCITY).map(|axis| (&self.moves, axis)));
        found.map(|(buffer, axis)| (buffer, axis * self.stride))
    }

    /// Takes its share of the values of all rows from `first` on.
    pub fn write(&self, gpu: &Gpu, field: Quantity, first: usize, values: &[T]) -> Result<()> {
        let own = self.rows.start.max(first)..self.rows.end;
        let Some((buffer, start)) = self.locate(field).filter(|_| !own.is_empty()) else {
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

    /// Plans to copy its share of those that stay in a chunk from before an exchange.
    pub fn take_from(&self, old: &Self, compaction: &mut Compaction) -> Result<()> {
        let staying = compaction.rows_of(old.rows.clone());
        let rows = staying.start.max(self.rows.start)..staying.end.min(self.rows.end);
        let padding = if rows.end == self.rows.end {
            self.stride - self.rows.len()
        } else {
            0
        };
        let stretch = Stretch {
            rows,
            first_index: old.rows.start,
            padding,
        };
        for (from, (buffer, start)) in Quantity::STORED
            .into_iter()
            .filter_map(|field| old.locate(field).zip(self.locate(field)))
        {
            compaction.copy(
                &stretch,
                size_of::<T>(),
                from,
                (buffer, start + stretch.rows.start - self.rows.start),
            )?;
        }
        Ok(())
    }
}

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
