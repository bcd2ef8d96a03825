//! Generates a scene's starting particles from the keys of its groups.
//!
//! - `layout` is the entry point. It takes positions from `lattice` (regular layouts), `scatter` (random, without
//!   overlap) and `orbits` (galaxies), and takes velocities from `velocities`.
//! - `obstacles` keeps particles clear of the walls, and `occupancy` keeps them clear of each other. Feeds use both
//!   too.
//! - `close_pairs` finds particles that start too close together.
//! - `rescale` changes a scene's particle count, and `upright` decides which axis is vertical.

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
