//! The numerical description of a simulation, and what both back ends have in common.
//!
//! A [`System`] is in the scene's units. Together with its [`Numerics`] it gives a [`Model`], which is in an engine's
//! internal units.
//!
//! `laws` and `walls` hold the constants of the forces, and `store` defines how particles are represented. `engine` and
//! `subdomain` are the interfaces that a back end implements. `observation`, `flow` and `fault` define what passes
//! through them: requests for output, particles that come and go, and failures. `reflection` follows atoms among
//! walls, and `fire` steers a minimisation.

mod definition;
mod engine;
mod epoch;
mod fault;
pub mod fire;
mod flow;
mod kind;
pub mod laws;
mod model;
mod numerics;
mod observation;
pub mod reflection;
pub mod store;
mod subdomain;
#[cfg(test)]
pub mod tests;
mod traffic;
mod units;
pub mod walls;

pub use definition::{Shape, System, Term};
pub use engine::{Clock, Engine, Pending, Probe, Start, ready};
pub use epoch::Epoch;
pub use fault::{Fault, Halt, ParticleFault};
pub use flow::{Amount, Exchange, Found, Hit, Ledger, MAX_IDS, RegionReport};
pub use kind::Kind;
pub use laws::contact::{ContactLaw, ContactModel, ContactPair, FrictionLimit};
pub use laws::gravity::GravityLaw;
pub use laws::lennard_jones::{AtomPair, Coefficients, LennardJonesLaw};
pub use laws::pair_law::{Lengths, PairLaw};
pub use laws::pair_table::PairTable;
pub use laws::spline::SplineLaw;
pub use laws::thermostat::{Schedule, Thermostat};
pub use model::{Model, Neighbourhood};
pub use numerics::{Numerics, StartingEnergy};
pub use observation::{Requests, Sum, Tally};
pub use store::fingerprint::fingerprint;
pub use store::grid::{Grid, Side};
pub use store::history::{ContactHistory, ContactKey, PairState, Partner, WallHistory, WallKey};
pub use store::lattice::Lattice;
pub use store::migration::{GHOST, MigrationBuffer, ParticleRecord};
pub use store::schema::{Schema, no_columns};
pub use store::snapshot::Snapshot;
pub use store::state::{Compensation, State, StoredParticle};
pub use subdomain::{Bounds, Candidates, Census, OwnershipPlan, Site, Subdomain};
pub use traffic::Traffic;
pub use units::Units;
pub use walls::images::Image;
pub use walls::motion::{Motion, MotionStart, Movement, Pose, Velocities, Wall, Wrapping};
pub use walls::wall_set::{Load, Reaction, WallPose, WallSet};
