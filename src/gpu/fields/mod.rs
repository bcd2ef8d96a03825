//! TODO

pub mod codegen;
pub mod integrator;
