//! The engine for particles with neighbour lists, which runs whole steps on the device with the shaders of
//! `shaders/step`. `cpu/step` is the CPU twin.
//!
//! - `listed_store` is the engine. `engine` advances it and reads it back, and `exchange` adds and removes particles.
//! - `state` holds the particles' buffers, and `uniforms` mirrors the shaders' structs.
//! - `columns`, `history` and `sums` lay out the state that laws declare: for each particle, each contact and the run.
//! - `laws` chooses the force law's shader, and `kernels` binds and orders the dispatches.
//! - `subdomain` adapts the engine to one rank of a domain decomposition.

pub mod columns;
pub mod engine;
pub mod exchange;
pub mod history;
pub mod kernels;
pub mod laws;
pub mod listed_store;
pub mod state;
pub mod subdomain;
pub mod sums;
pub mod uniforms;
