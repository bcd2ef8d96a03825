//! Pair potentials between points, on the CPU.
//!
//! `clusters` is the force term, which builds the lists and steps the tiles. Its inner loop is in `cluster_pairs` for
//! the cheapest case, and in `packed_pairs` for all others. `lennard_jones` and `spline` are the force laws, and each
//! has a twin in `shaders/potential`.

pub mod cluster_pairs;
pub mod clusters;
pub mod lennard_jones;
pub mod packed_pairs;
pub mod spline;
