//! A program that makes many simulations keeps the drivers loaded and its devices open. Opening one and compiling its
//! shaders takes longer than a small run, and drivers leak a little each time.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::adapter::{Adapter, adapters, refuse_inherited};
use super::device::Gpu;
use crate::error::Result;

static KEEPS: AtomicBool = AtomicBool::new(false);
static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();
static DEVICES: Mutex<Vec<Gpu>> = Mutex::new(Vec::new());

/// It holds for those that are opened from now on.
pub fn keep_devices_open(keeps: bool) {
    KEEPS.store(keeps, Relaxed);
}

pub fn usable_adapters() -> Result<Vec<Adapter>> {
    refuse_inherited()?;
    Ok(if KEEPS.load(Relaxed) {
        ADAPTERS.get_or_init(adapters).clone()
    } else {
        adapters()
    })
}

pub fn usable_device(adapter: Adapter) -> Result<Gpu> {
    if !KEEPS.load(Relaxed) {
        return Gpu::open(adapter);
    }
    let mut devices = DEVICES.lock().unwrap_or_else(PoisonError::into_inner);
    devices.retain(|gpu| gpu.check().is_ok());
    if let Some(gpu) = devices.iter().find(|gpu| gpu.adapter.raw == adapter.raw) {
        return Ok(gpu.clone());
    }
    let gpu = Gpu::open(adapter)?;
    devices.push(gpu.clone());
    Ok(gpu)
}
