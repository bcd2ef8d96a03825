//! The problem in numbers alone, and what both back ends share: units, laws, the store of particles, and the little
//! that the rest of the program may ask of an engine.
//!
//! A [`System`] is in the scene's units. With its [`Numerics`] it gives a [`Model`], in an engine's own.

mod contact;
mod definition;
mod engine;
pub mod fields;
mod fingerprint;
pub mod flight;
mod flow;
pub mod gravity;
mod grid;
mod lattice;
mod lennard_jones;
mod model;
mod numerics;
mod pair_law;
mod pair_table;
mod part;
pub mod rounding;
pub mod scenery;
mod snapshot;
pub mod spline;
mod state;
#[cfg(test)]
pub mod tests;
mod traffic;
mod traveller;
mod units;
mod wall;
pub mod wall_images;

pub use contact::{ContactLaw, ContactModel, ContactPair, FrictionLimit};
pub use definition::{Kind, System, Thermostat, time_at};
pub use engine::{Clock, Engine, Fault, Halt, Pending, Probe, Start, ready};
pub use fingerprint::fingerprint;
pub use flow::{Amount, Exchange, Exchanging, Found, Ledger, MOST_IDS, Survey};
pub use gravity::GravityLaw;
pub use grid::{Grid, Side};
pub use lattice::Lattice;
pub use lennard_jones::{AtomPair, Coefficients, LennardJonesLaw};
pub use model::{Model, Neighbourhood};
pub use numerics::{Numerics, StartingEnergy};
pub use pair_law::{Lengths, PairLaw, Tally};
pub use pair_table::PairTable;
pub use part::{Census, Part, Roster, Site};
pub use scenery::{Load, Reaction, Scenery, Stance, WallSpring};
pub use snapshot::{Detail, Snapshot, SnapshotEngine, Stepper};
pub use spline::SplineLaw;
pub use state::{Partner, Remainders, Spring, State, StoredParticle};
pub use traffic::Traffic;
pub use traveller::{GHOST, Parcel, Traveller};
pub use wall::{Motion, Movement, Pose, Wall, Wrapping};
pub use wall_images::Image;
