//! The GPU back end, which runs the WGSL in `shaders/` through wgpu. `cpu` is its twin, with the same folder names.
//!
//! `start` chooses one of four engines: `flight` for free flight, `fields` for the user's fields alone, `gravity` for
//! mutual gravity without neighbours, and `step` (with `neighbours` and `walls`) for short-range forces.
//!
//! `runtime` wraps wgpu, and `primitives` has the parallel algorithms that the engines share. `sources` lets the
//! renderer and region queries read an engine's buffers in place.

mod faults;
mod fields;
mod flight;
mod gravity;
#[cfg(test)]
mod layout_tests;
#[cfg(test)]
mod limit_tests;
pub mod limits;
mod neighbours;
#[cfg(all(test, target_os = "linux"))]
mod occupancy;
mod primitives;
mod runtime;
#[cfg(test)]
mod shader_tests;
mod sources;
mod start;
mod step;
#[cfg(test)]
pub mod tests;
#[cfg(test)]
mod traffic_tests;
mod walls;

#[cfg(feature = "window")]
pub use runtime::adapter::use_display;
pub use runtime::adapter::{
    Adapter, AdapterKind, NO_ADAPTER, adapters, find as find_adapter, is_inherited, refuse_inherited, worth_measuring,
};
pub use runtime::cards;
pub use runtime::device::Gpu;
pub use runtime::device_cache::{keep_devices_open, usable_adapters, usable_device};
#[cfg(test)]
pub use runtime::mirror::Layout;
pub(crate) use runtime::mirror::mirrored;
pub use runtime::program::{Kernel, Named, Program, whole};
pub use runtime::readback::Ring;
pub use runtime::shader::Shader;
pub use runtime::storage::Storage;
pub use sources::common::{DeviceEngine, Source, SourcePart, id_list};
pub use sources::region_query::RegionQuery;
pub use start::engine;
pub use step::subdomain::GpuSubdomain;
