//! Lets other shaders, such as the renderer's, read an engine's particles in place on the device.
//!
//! `common` defines a `Source`, which describes an engine's buffers. `listed` builds the source of the engine in
//! `step`, and `region_query` searches any source for feeds and sinks.

pub mod common;
pub mod listed;
pub mod region_query;
