//! The problem in numbers alone, and what both back ends share: units, laws, the store of particles, and the little
//! that the rest of the program may ask of an engine.
//!
//! A [`System`] is in the scene's units. With its [`Numerics`] it gives a [`Model`], in an engine's own.

mod definition;
mod engine;
mod flow;
pub mod laws;
mod model;
mod numerics;
pub mod store;
mod subdomain;
#[cfg(test)]
pub mod tests;
mod traffic;
mod units;
pub mod walls;

pub use definition::{Kind, System, Thermostat, time_at};
pub use engine::{Clock, Engine, Fault, Halt, Pending, Probe, Start, ready};
pub use flow::{Amount, Exchange, Exchanging, Found, Ledger, MOST_IDS, RegionReport};
pub use laws::contact::{ContactLaw, ContactModel, ContactPair, FrictionLimit};
pub use laws::gravity::GravityLaw;
pub use laws::lennard_jones::{AtomPair, Coefficients, LennardJonesLaw};
pub use laws::pair_law::{Lengths, PairLaw, Tally};
pub use laws::pair_table::PairTable;
pub use laws::spline::SplineLaw;
pub use model::{Model, Neighbourhood};
pub use numerics::{Numerics, StartingEnergy};
pub use store::fingerprint::fingerprint;
pub use store::grid::{Grid, Side};
pub use store::lattice::Lattice;
pub use store::migration::{GHOST, MigrationBuffer, ParticleRecord};
pub use store::snapshot::{Detail, Snapshot, SnapshotEngine, Stepper};
pub use store::state::{Compensation, ContactHistory, Partner, State, StoredParticle};
pub use subdomain::{Census, OwnershipPlan, Site, Subdomain};
pub use traffic::Traffic;
pub use walls::images::Image;
pub use walls::motion::{Motion, Movement, Pose, Wall, Wrapping};
pub use walls::wall_set::{Load, Reaction, WallHistory, WallPose, WallSet};
