//! Pair potentials between points, on the CPU.
//!
//! `clusters` is the force term, which builds the lists and steps the tiles. Its inner loops are in `cluster_pairs`,
//! which works on one register's `share` of the pairs at a time, and calls `packed_pairs` for a costly law.
//! `lennard_jones` and `spline` are the force laws, and each has a twin in `shaders/potential`. So has
//! `reflection`, which turns atoms back at walls.

pub mod cluster_pairs;
pub mod clusters;
pub mod lennard_jones;
pub mod packed_pairs;
pub mod reflection;
pub mod share;
pub mod spline;
