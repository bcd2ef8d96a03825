//! Generates a scene's starting particles from the keys of its groups.
//!
//! - `layout` is the entry point. It takes positions from `lattice` (regular layouts), `scatter` (random, without
//!   overlap), `packed` (dense and random) and `orbits` (galaxies), takes velocities from `velocities`, and writes them
//!   through `filler`. `zones` gives the space that a group fills, and `checks` refuses layouts that do not suit a scene.
//! - `added` places groups that join a running simulation, whose state is in `surroundings`.
//! - `obstacles` keeps particles clear of the walls, and `occupancy` keeps them clear of each other. Feeds use both
//!   too.
//! - `close_pairs` finds particles that start too close together.
//! - `rescale` changes a scene's particle count, and `upright` decides which axis is vertical.

pub mod added;
pub mod checks;
pub mod close_pairs;
mod filler;
pub mod lattice;
pub mod layout;
pub mod obstacles;
pub mod occupancy;
pub mod orbits;
mod packed;
pub mod rescale;
pub mod scatter;
mod surroundings;
pub mod upright;
pub mod velocities;
pub mod zones;
