//! Scenes: the user's description of a simulation, and its conversion to a [`crate::system::System`] and starting
//! particles.
//!
//! `parse` reads a scene file and applies the flags to it. `definition` and `keys` hold the result. `setup` then runs
//! the remaining stages: `check` validates the keys, `input` reads particle files, `budget` checks the memory,
//! `placement` creates the particles, and `time` converts times to steps. `laws` checks each table of forces and
//! derives the time step, through the trait in `interaction`. `flow` has the feeds, sinks and gauges.

mod budget;
mod check;
mod definition;
mod flow;
mod input;
mod interaction;
pub mod keys;
mod laws;
mod parse;
mod placement;
mod setup;
pub mod time;

pub use budget::Budget;
pub use definition::Scene;
pub use flow::feed::{Feed, NewParticle};
pub use input::files::{FileReader, IN_MEMORY};
pub use keys::group::Group;
pub use keys::mutual_gravity::Solver;
pub use keys::settings::{Backend, ColorBy, RunSettings, ViewSettings};
pub use laws::fields::variables_of;
pub use parse::load::{BUILT_IN, built_in_text, from_table};
pub use parse::overrides::{BoxChoice, Overrides};
pub use placement::obstacles::Room;
pub use placement::occupancy::Occupancy;
pub use placement::upright::upwards;
pub use setup::{Setup, check_particles};
