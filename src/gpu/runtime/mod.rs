//! The layer over wgpu that every engine and the renderer use. It knows nothing of the physics.
//!
//! - `adapter`, `cards`, `device` and `device_cache` find, choose and open a device.
//! - `storage` and `readback` hold arrays on the device and copy them to the host, and `record` is their usual
//!   element.
//! - `shader`, `module`, `paging` and `program` assemble, compile and bind shaders.
//! - `mirror` declares the structs that the host shares with shaders.
//! - `pacing` and `dispatcher` divide work into submissions of a safe length.

pub mod adapter;
pub mod cards;
pub mod device;
pub mod device_cache;
pub mod dispatcher;
pub mod mirror;
pub mod module;
pub mod pacing;
pub mod paging;
pub mod pool;
pub mod program;
pub mod readback;
pub mod record;
pub mod shader;
pub mod storage;
