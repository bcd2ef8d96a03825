//! Divides particles with neighbours among ranks, in space. Each rank steps a part of either back end, and to the rest
//! of the program it looks like an engine of the particles that are at home on it.

mod boxes;
mod decomposition;
mod gather_by_id;
mod halo;
mod migration;
mod ranges;

pub use decomposition::Decomposition;
