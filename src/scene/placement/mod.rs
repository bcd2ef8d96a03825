//! TODO

pub mod close_pairs;
pub mod lattice;
pub mod layout;
pub mod obstacles;
pub mod occupancy;
pub mod orbits;
pub mod rescale;
pub mod scatter;
pub mod upright;
pub mod velocities;
