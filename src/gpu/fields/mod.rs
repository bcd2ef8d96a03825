//! The user's force fields on the device. `cpu/fields` is the CPU twin.
//!
//! `codegen` translates the formulas to WGSL for any engine. `integrator` is the engine for particles that feel the
//! fields and not each other.

pub mod codegen;
pub mod integrator;
