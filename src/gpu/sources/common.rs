//! How a renderer or a survey reads particles out of a back end's own buffers.

use std::ops::Range;

use crate::error::Result;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::Named;
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;
use crate::particles::{Particles, Precision};
use crate::system::{Engine, Exchanging, SnapshotEngine, Stepper};

pub trait DeviceEngine: Engine + Exchanging {
    /// Where the particles are, until the next step or exchange. Their velocities may be half a step behind.
    fn source(&self) -> Source;
}

pub trait DeviceStepper: Stepper + Exchanging {
    fn source(&self) -> Source;
}

impl<S: DeviceStepper> DeviceEngine for SnapshotEngine<S> {
    fn source(&self) -> Source {
        self.stepper.source()
    }
}

/// Particles that one dispatch can see.
pub struct SourcePart {
    pub rows: Range<usize>,
    /// The shader's `part.strides`.
    pub strides: [usize; 2],
    pub buffers: Vec<(&'static str, Storage)>,
}

impl SourcePart {
    pub fn named(&self) -> impl Iterator<Item = Named<'_>> {
        self.buffers.iter().map(|(name, buffer)| (*name, buffer))
    }

    /// `Part` in `shaders/sources/common.wgsl`, for some of its particles.
    pub fn uniform(&self, indices: Range<usize>) -> [u32; 4] {
        [indices.start, indices.end, self.strides[0], self.strides[1]].map(|word| word as u32)
    }
}

/// The buffer `ids`, with which a source that has an order of its own finds a particle's row in `properties`.
pub fn id_list(gpu: &Gpu, source: &Source, properties: &Particles) -> Result<Storage> {
    let ids = properties
        .ids
        .as_deref()
        .filter(|_| !source.is_in_rows)
        .unwrap_or_default();
    gpu.paged_with(&[&[ids.len() as u32], ids].concat())
}

pub struct Source {
    /// Its particles lie in the order of their ids.
    pub is_in_rows: bool,
    /// One of the `source_*.wgsl`.
    pub shader: Shader,
    pub parts: Vec<SourcePart>,
    /// The user's position is `origin + position * length`, and speed is `speed` times the shader's.
    pub origin: [f64; 3],
    pub length: f64,
    pub speed: f64,
}

impl Source {
    /// Buffers `positions` and `moves` that hold all x values, then all y, then all z.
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
