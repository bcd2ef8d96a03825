//! Turns a scene's tables of forces into force laws, checks them against the starting particles, and derives a safe
//! time step.
//!
//! Five files implement `Interaction`, and each has helpers:
//!
//! - `contact` uses `contact_pairs`, `contact_times`, `overlaps`, `material_table` and `conduction`.
//! - `lennard_jones` and `pair` share `atoms` and `reflecting_walls`. `pair` also uses `pair_keys` and `potential`.
//! - `mutual_gravity` uses `approaches`.
//! - `fields` uses `field_rates`.
//!
//! `wall_checks` and `periodic_walls` deal with walls, `flight` checks a scene that has no interaction, and `flat`
//! the particles of one in two dimensions.
//! `step_limits` has the limits on `dt` that several laws share, and `assumptions` notes defaults that may surprise the
//! user.

mod approaches;
pub mod assumptions;
pub mod atoms;
pub mod conduction;
pub mod contact;
mod contact_pairs;
mod contact_times;
mod field_rates;
pub mod fields;
pub mod flat;
pub mod flight;
mod lennard_jones;
pub mod material_table;
mod mutual_gravity;
pub mod overlaps;
pub mod pair;
pub mod pair_keys;
pub mod periodic_walls;
pub mod potential;
pub mod reflecting_walls;
pub mod step_limits;
pub mod temperatures;
pub mod wall_checks;
