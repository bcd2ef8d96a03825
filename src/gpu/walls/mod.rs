//! The host side of the walls' kernels in `shaders/walls`, which the engine in `step` runs. `cpu/walls` is the CPU
//! twin.
//!
//! `geometry` uploads the walls' shapes and poses. `state` holds the lists of nearby primitives and the contact
//! history.

pub mod geometry;
pub mod state;
