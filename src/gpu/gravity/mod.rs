//! Mutual gravity on the device, by direct summation or a Barnes-Hut tree. `cpu/gravity` is the CPU twin.
//!
//! `solver` evaluates the forces with the dispatches of `kernels`. It has two callers: `leapfrog`, the engine for
//! particles without neighbour lists, which `bodies` stores; and `far_field`, which adds gravity to the engine in
//! `step`.

pub mod bodies;
pub mod far_field;
pub mod kernels;
pub mod leapfrog;
pub mod solver;
