//! The GPU back end, on wgpu.

mod adapter;
mod bodies;
pub mod cards;
mod coasting;
mod device;
mod driver;
mod far_field;
mod fields;
mod flight;
mod flight_chunks;
mod gravity;
mod gravity_kernels;
mod gravity_solver;
mod kept;
#[cfg(test)]
mod limit_tests;
pub mod limits;
mod module;
mod neighbours;
#[cfg(all(test, target_os = "linux"))]
mod occupancy;
mod pacing;
mod paging;
mod pair_buffers;
mod pair_exchange;
mod pair_kernels;
mod pair_laws;
mod pair_source;
mod pair_stepper;
mod pair_uniforms;
mod pairs;
mod picker;
mod program;
mod readback;
mod rounds;
mod scan;
mod scenery;
mod shader;
#[cfg(test)]
mod shader_tests;
mod share;
mod sieve;
mod source;
mod start;
mod storage;
mod survey;
#[cfg(test)]
mod tests;
mod walls;

#[cfg(feature = "window")]
pub use adapter::use_display;
pub use adapter::{
    Adapter, AdapterKind, NO_ADAPTER, adapters, find as find_adapter, is_inherited, refuse_inherited, worth_measuring,
};
pub use device::Gpu;
pub use kept::{keep_devices_open, usable_adapters, usable_device};
pub use program::{Kernel, Named, Program, whole};
pub use readback::Ring;
pub use shader::Shader;
pub use share::Share;
pub use source::{DeviceEngine, DeviceStepper, Source, SourcePart, id_list};
pub use start::engine;
pub use storage::Storage;
pub use survey::Surveyor;
