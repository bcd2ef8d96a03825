//! Reads back the values of chosen particles. `shaders/primitives/gather.wgsl` packs them on the device, so that the
//! other particles' values do not cross the bus.

use bytemuck::Pod;

use crate::error::Result;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Kernel, Program};
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;

const WORKGROUP: usize = 64;

pub struct Gather<'a> {
    gpu: &'a Gpu,
    ring: &'a Ring,
    kernel: Kernel,
    indices: Storage,
    count: usize,
}

impl<'a> Gather<'a> {
    pub fn new(gpu: &'a Gpu, ring: &'a Ring, indices: &[u32]) -> Result<Self> {
        Ok(Self {
            gpu,
            ring,
            kernel: Program::new(gpu, &Shader::new("primitives/gather"))?.kernel("gather_values"),
            indices: gpu.paged_with(indices)?,
            count: indices.len(),
        })
    }

    /// Returns the value at each of the indices, from the column that begins at element `start` of `buffer`.
    pub fn gather<T: Pod>(&self, buffer: &Storage, start: usize) -> Result<Vec<T>> {
        let gpu = self.gpu;
        if self.count == 0 {
            return Ok(Vec::new());
        }
        let words = size_of::<T>() / 4;
        let [across, down] = gpu.grid(self.count.div_ceil(WORKGROUP));
        let gathered = gpu.paged(size_of::<T>() * self.count)?;
        let workgroups_done = gpu.storage(4)?;
        // The order matches `Gather` in the shader.
        let fields = [self.count as u32, words as u32, (start * words) as u32, across];
        let kernel = self.kernel.bind(&[
            ("gather", &gpu.storage_with(&fields)?),
            ("indices", &self.indices),
            ("column", buffer),
            ("gathered", &gathered),
            ("workgroups_done", &workgroups_done),
        ])?;
        gpu.compute(|pass| kernel.dispatch(pass, [across, down]))?;
        if self.ring.fetch::<u32>(&workgroups_done, 0..1)? != [across * down] {
            return Err(gpu.failure("it did not finish the work that it was given"));
        }
        self.ring.fetch(&gathered, 0..self.count)
    }
}
