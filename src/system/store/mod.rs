//! The representation of interacting particles that both back ends use.
//!
//! `lattice` and `grid` define the stored positions and the levels of the neighbour search, and `rounding` decides when
//! Kahan compensation is needed. A law declares its values for each particle in the `schema`, and those for each
//! contact in its `history`; `rows` stores both. Particles leave an engine as an exact `state` for checkpoints, as a
//! `snapshot` for output, or as records for `migration` between ranks. `fingerprint` hashes the starting particles.

pub mod fingerprint;
pub mod grid;
pub mod history;
pub mod lattice;
pub mod migration;
pub mod rounding;
pub mod rows;
pub mod schema;
pub mod snapshot;
pub mod state;
#[cfg(test)]
pub mod tests;
