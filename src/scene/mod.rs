//! Scenes: the user's description of a simulation, and its conversion to a [`crate::system::System`] and starting
//! particles.
//!
//! `parse` reads a scene file and applies the flags to it. `definition` and `keys` hold the result. `setup` then does
//! the rest: `check` validates the keys, `input` reads particle files, `budget` checks the memory,
//! `placement` creates the particles, and `time` converts times to steps. `laws` checks each table of forces and
//! derives the time step, through the trait in `interaction`. `flow` has the feeds, sinks and gauges. `assembly`
//! builds the system, and `plane` fits a scene of two dimensions to its plane. `stages` changes a running scene, and
//! `course` is what that scene remembers of its changes.
//!
//! A [`Scene`] is plain data, which the functions of these modules take as an argument. Its only methods are the
//! accessors in `definition` and the library's public methods in `api`.

mod api;
mod assembly;
mod budget;
mod check;
pub mod course;
mod definition;
mod flow;
mod input;
mod interaction;
pub mod keys;
mod laws;
mod parse;
mod placement;
mod plane;
mod setup;
pub mod stages;
pub mod time;

pub use assembly::{build_system, digits_needed_by};
pub use budget::Budget;
pub use check::check_scene;
pub use definition::Scene;
pub use flow::events::{clearance_of, steps_between_events};
pub use flow::feed::{Feed, NewParticle};
pub use flow::feed_checks::{check_feeds, count_ever, feeds_of, with_specimens};
pub use flow::zone_checks::sink_zones;
pub use input::files::{FileReader, IN_MEMORY};
pub use input::replacement::use_input;
pub use input::types::{has_mixed_groups, renumbers_types};
pub use interaction::{declared_quantities, first_interaction};
pub use keys::group::Group;
pub use keys::mutual_gravity::Solver;
pub use keys::settings::{Backend, ColorBy, RunSettings, ViewSettings};
pub use laws::contact::has_only_elastic_contacts;
pub use laws::fields::{describe_fields_at, describe_variables, variables_of};
pub use laws::flat::check_in_plane;
pub use laws::material_table::{material_kinds, sphere_materials};
pub use laws::pair::describe_core;
pub use laws::pair_keys::{load_potentials, table_file_count, table_rows};
pub use laws::temperatures::{check_temperatures, temperature_at};
pub use laws::wall_checks::{describe_wall, load_walls, meshes_from_files, space_of, top_surface_speed};
pub use parse::assignments::parse_assignment;
pub use parse::load::{BUILT_IN, built_in_text, from_table, load_named, scene_from_table, to_toml, view_from_table};
pub use parse::overrides::{BoxChoice, Overrides};
pub use parse::units::{convert_units, parse_number};
pub use parse::vectors::complete_vectors;
pub use placement::obstacles::Room;
pub use placement::occupancy::Occupancy;
pub use placement::rescale::nearest_count;
pub use placement::upright::upwards;
pub use placement::velocities::reads_particles;
pub use setup::{Setup, check_particles};
pub use time::convert_times_to_steps;
