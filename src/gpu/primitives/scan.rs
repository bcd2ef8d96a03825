//! An exclusive prefix sum on the device, with which the neighbour search finds where each cell starts. The kernels are
//! in `shaders/primitives/scan.wgsl`.

use crate::error::Result;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Bound, Program};
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;

/// The number of values that one workgroup scans.
const BLOCK: usize = 4096;

pub fn shader(grid_width: u32) -> Shader {
    Shader::new("primitives/scan").count("GRID_WIDTH", grid_width as usize)
}

/// The buffers and kernels of a scan. Dispatching the three kernels in order writes the prefix sums of `counts` to
/// `starts`, and zeroes `counts`.
pub struct Scan {
    pub counts: Storage,
    pub starts: Storage,
    /// The dispatch grid of `sum_blocks` and `scan_blocks`. `scan_sums` takes one workgroup.
    pub grid: [u32; 2],
    pub sum_blocks: Bound,
    pub scan_sums: Bound,
    pub scan_blocks: Bound,
}

impl Scan {
    pub fn new(gpu: &Gpu, len: usize) -> Result<Self> {
        let blocks = len.div_ceil(BLOCK);
        let counts = gpu.paged(4 * blocks * BLOCK)?;
        let starts = gpu.paged(4 * blocks * BLOCK)?;
        let sums = gpu.storage(4 * blocks)?;
        let program = Program::new(gpu, &shader(gpu.grid(blocks)[0]))?;
        let buffers = [("counts", &counts), ("starts", &starts), ("block_sums", &sums)];
        Ok(Self {
            sum_blocks: program.bound("sum_blocks", &buffers)?,
            scan_sums: program.bound("scan_sums", &buffers)?,
            scan_blocks: program.bound("scan_blocks", &buffers)?,
            grid: gpu.grid(blocks),
            counts,
            starts,
        })
    }
}
