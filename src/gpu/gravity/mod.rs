//! TODO

pub mod bodies;
pub mod far_field;
pub mod kernels;
pub mod leapfrog;
pub mod solver;
