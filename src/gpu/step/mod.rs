//! The engine for particles with neighbour lists, which runs whole steps on the device with the shaders of
//! `shaders/step`. `cpu/step` is the CPU twin.
//!
//! - `listed_store` is the engine. `stepper` advances it and reads it back, and `exchange` adds and removes particles.
//! - `state` holds the particles' buffers, and `uniforms` mirrors the shaders' structs.
//! - `laws` chooses the force law's shader, and `kernels` binds and orders the dispatches.
//! - `subdomain` adapts the engine to one rank of a domain decomposition.

pub mod exchange;
pub mod kernels;
pub mod laws;
pub mod listed_store;
pub mod state;
pub mod stepper;
pub mod subdomain;
pub mod uniforms;
