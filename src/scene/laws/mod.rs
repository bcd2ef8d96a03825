//! What each law means for a scene.

mod atoms;
mod contact;
mod contact_pairs;
mod contact_times;
pub mod fields;
pub mod flight;
mod lennard_jones;
mod mutual_gravity;
mod overlaps;
mod pair;
mod pair_keys;
