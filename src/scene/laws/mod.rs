//! What each law means for a scene.

mod approaches;
pub mod assumptions;
mod atoms;
mod contact;
mod contact_pairs;
mod contact_times;
mod field_rates;
pub mod fields;
pub mod flight;
mod lennard_jones;
pub mod material_table;
mod mutual_gravity;
mod overlaps;
mod pair;
mod pair_keys;
pub mod periodic_walls;
pub mod potential;
pub mod step_limits;
pub mod wall_checks;
