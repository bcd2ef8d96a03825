//! The GPU back end, on wgpu.

mod fields;
mod flight;
mod gravity;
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
mod tests;
mod walls;

#[cfg(feature = "window")]
pub use runtime::adapter::use_display;
pub use runtime::adapter::{
    Adapter, AdapterKind, NO_ADAPTER, adapters, find as find_adapter, is_inherited, refuse_inherited, worth_measuring,
};
pub use runtime::cards;
pub use runtime::device::Gpu;
pub use runtime::device_cache::{keep_devices_open, usable_adapters, usable_device};
pub use runtime::program::{Kernel, Named, Program, whole};
pub use runtime::readback::Ring;
pub use runtime::shader::Shader;
pub use runtime::storage::Storage;
pub use sources::common::{DeviceEngine, DeviceStepper, Source, SourcePart, id_list};
pub use sources::region_query::RegionQuery;
pub use start::engine;
pub use step::subdomain::GpuSubdomain;
