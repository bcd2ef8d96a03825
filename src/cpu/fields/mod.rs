//! TODO

pub mod instructions;
pub mod integrator;
pub mod interpreter;
pub mod pair_fields;
