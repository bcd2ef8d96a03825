//! The user's force fields on the CPU.
//!
//! `instructions` compiles the formulas for a register machine, and `interpreter` runs the result, with the
//! transcendental `functions`. On x86-64, `machine_code` compiles the arithmetic further, with its `assembler`. A
//! `program` holds both. `integrator` steps particles that have no neighbour lists, and `pair_fields` adds the fields
//! to particles that have them.

pub mod assembler;
pub mod functions;
pub mod instructions;
pub mod integrator;
pub mod interpreter;
pub mod machine_code;
pub mod pair_fields;
pub mod program;
#[cfg(test)]
mod tests;
