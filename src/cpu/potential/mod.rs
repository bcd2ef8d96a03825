//! TODO

pub mod cluster_pairs;
pub mod clusters;
pub mod lennard_jones;
pub mod packed_pairs;
pub mod spline;
