//! The CPU back end: every core, with SIMD chosen at run time.

mod blocks;
mod bodies;
mod cell_list;
mod cluster_list;
mod cluster_pairs;
mod clusters;
mod coasting;
mod columns;
mod contact;
mod contact_force;
mod contact_list;
mod direct;
mod dynamics;
mod expansion;
mod flight;
mod gravity;
mod history;
mod instructions;
mod lanes;
mod law;
mod lennard_jones;
pub mod limits;
mod lists;
mod machine;
mod neighbours;
mod opening;
mod packed_pairs;
mod pair_contacts;
mod pair_fields;
mod pair_pass;
mod pairs;
mod part;
mod polynomial;
mod position_table;
mod processor;
mod pull;
mod ring;
mod side_contacts;
mod spline;

mod start;
mod store;
mod survey;
mod term;
#[cfg(test)]
mod tests;
mod tiles;
mod totals;
mod tree;
mod tree_walk;
mod triangles;
mod vectors;
mod wall_contacts;
mod wall_lists;
mod wall_pass;
mod wall_touches;
mod walls;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use processor::{details, name};
pub use start::engine;
pub use survey::HostEngine;
