//! Describes an engine's buffers, so that the renderer or a region query can read the particles without a copy.
//! `shaders/sources/common.wgsl` is the shaders' side of this interface.

use std::ops::Range;

use crate::error::Result;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::Named;
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;
use crate::particles::{Particles, Precision};
use crate::system::Engine;

/// An engine whose particles are on a GPU.
pub trait DeviceEngine: Engine {
    /// Returns the particles' source, which is valid until they step or any are added or removed. The velocities may be
    /// half a step behind.
    fn source(&self) -> Source;
}

/// A range of particles whose buffers can be bound to one dispatch.
pub struct SourcePart {
    pub rows: Range<usize>,
    /// The shader's `part.strides`, whose meaning each source's shader defines.
    pub strides: [usize; 2],
    pub buffers: Vec<(&'static str, Storage)>,
}

impl SourcePart {
    pub fn named(&self) -> impl Iterator<Item = Named<'_>> {
        self.buffers.iter().map(|(name, buffer)| (*name, buffer))
    }

    /// Returns the uniform `Part` of `shaders/sources/common.wgsl`, for the particles at `indices` within this part.
    pub fn uniform(&self, indices: Range<usize>) -> [u32; 4] {
        [indices.start, indices.end, self.strides[0], self.strides[1]].map(|word| word as u32)
    }
}

/// Uploads the buffer `ids`: a count, and then the sorted ids. A source with an order of its own searches it for a
/// particle's row in `properties`.
pub fn id_list(gpu: &Gpu, source: &Source, properties: &Particles) -> Result<Storage> {
    let ids = properties
        .ids
        .as_deref()
        .filter(|_| !source.is_in_rows)
        .unwrap_or_default();
    gpu.paged_with(&[&[ids.len() as u32], ids].concat())
}

/// An engine's buffers, and the shader code that reads particles from them.
pub struct Source {
    /// Whether the particles are stored in the order of their ids.
    pub is_in_rows: bool,
    /// The file of `shaders/sources` that reads these buffers, with its constants defined.
    pub shader: Shader,
    pub parts: Vec<SourcePart>,
    /// The origin of the shader's coordinates. In the user's units, a position is `origin + position * length`.
    pub origin: [f64; 3],
    pub length: f64,
    /// The factor that converts the shader's velocities to the user's units.
    pub speed: f64,
}

impl Source {
    /// Returns the source for buffers `positions` and `moves` that each hold all x values, then all y, then all z.
    pub fn columns(precision: Precision, parts: Vec<SourcePart>, speed: f64) -> Self {
        let shader = Shader::new("sources/columns").real(precision);
        Self {
            is_in_rows: true,
            shader,
            parts,
            origin: [0.0; 3],
            length: 1.0,
            speed,
        }
    }
}
