//! Domain decomposition for particles with neighbours.
//!
//! Each rank steps one subdomain on either back end. To the rest of the program, it looks like an engine of the
//! particles that are at home on that rank.
//!
//! `decomposition` runs the steps, and `halo` updates the ghosts after each one. At a rebuild, `migration` moves
//! particles to the owners that `boxes` or `ranges` chooses. `gather_by_id` sends results to the home ranks.
//! `relaxation` runs the iterations of a minimisation in place of steps.

mod boxes;
mod decomposition;
mod gather_by_id;
mod halo;
mod migration;
mod ranges;
mod relaxation;

pub use decomposition::Decomposition;
