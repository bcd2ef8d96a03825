//! The user's force fields on the CPU.
//!
//! `instructions` compiles the formulas for a register machine, and `interpreter` runs the result. `integrator` steps
//! particles that have no neighbour lists, and `pair_fields` adds the fields to particles that have them.

pub mod instructions;
pub mod integrator;
pub mod interpreter;
pub mod pair_fields;
