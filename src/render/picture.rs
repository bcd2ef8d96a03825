//! The type of a rendered picture, and the choice of the GPU that draws it.

use crate::error::{Result, refuse};
use crate::gpu::{Adapter, Gpu, NO_ADAPTER, usable_adapters, usable_device};
use crate::simulation::Device;

/// Returns the GPU that runs the simulation, or otherwise the best adapter available. Even a software adapter can draw.
pub fn drawing_gpu(simulating: &Device) -> Result<Gpu> {
    if let Device::Gpu(gpu) = simulating {
        return Ok((**gpu).clone());
    }
    match usable_adapters()?.into_iter().min_by_key(Adapter::is_withheld) {
        Some(adapter) => usable_device(adapter),
        None => refuse!("drawing needs a GPU adapter, even a software one, and {NO_ADAPTER}"),
    }
}

/// An image of 8-bit RGBA pixels, stored row by row from the top.
pub struct Picture {
    pub size: [u32; 2],
    pub pixels: Vec<u8>,
}
