//! TODO

pub mod fingerprint;
pub mod grid;
pub mod lattice;
pub mod migration;
pub mod rounding;
pub mod snapshot;
pub mod state;
