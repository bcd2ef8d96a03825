//! Keeps the drivers loaded and the devices open, for a program that makes many simulations. Opening a device and
//! compiling its shaders takes longer than a small run, and drivers leak a little memory each time.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::adapter::{Adapter, adapters, refuse_inherited};
use super::device::Gpu;
use crate::error::Result;

static KEEPS: AtomicBool = AtomicBool::new(false);
static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();
static DEVICES: Mutex<Vec<Gpu>> = Mutex::new(Vec::new());

/// Sets whether GPU devices stay open for later simulations. The setting applies to devices that are opened after the
/// call.
pub fn keep_devices_open(keeps: bool) {
    KEEPS.store(keeps, Relaxed);
}

/// Returns the adapters, from the cache if it is on. Fails in a process forked from one that had loaded the drivers.
pub fn usable_adapters() -> Result<Vec<Adapter>> {
    refuse_inherited()?;
    Ok(if KEEPS.load(Relaxed) {
        ADAPTERS.get_or_init(adapters).clone()
    } else {
        adapters()
    })
}

/// Opens the adapter's device. If the cache is on, reuses an open device that has had no fault.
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
