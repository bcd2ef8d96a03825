//! The user's words: the keys of a scene, their checks, the starting particles, and advice.
//! It resolves to a [`crate::system::System`] and its particles.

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
pub use flow::feed::{Feed, Newcomer};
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
