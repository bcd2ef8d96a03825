//! The representation of interacting particles that both back ends use.
//!
//! `lattice` and `grid` define the stored positions and the levels of the neighbour search, and `rounding` decides when
//! Kahan compensation is needed. Particles leave an engine as an exact `state` for checkpoints, as a `snapshot` for
//! output, or as records for `migration` between ranks. `fingerprint` hashes the starting particles.

pub mod fingerprint;
pub mod grid;
pub mod lattice;
pub mod migration;
pub mod rounding;
pub mod snapshot;
pub mod state;
#[cfg(test)]
pub mod tests;
