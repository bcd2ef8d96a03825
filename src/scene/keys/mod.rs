//! The tables of a scene file, as serde structs whose fields are the keys.
//!
//! Each file holds one table, or one key that has several forms (`motion`, `sizes` and `type_key`), with the checks
//! that need no other table. `values` has the value types that tables share, and `settings` has `[run]` and `[view]`.
//! The top-level keys are in `scene::definition`, and `scene::laws` turns the tables of forces into force laws.
//!
//! A scene may use any consistent units, so the comments give each key's dimension, such as a length or a time.

pub mod contact;
pub mod field;
mod flat_wall;
pub mod group;
pub mod heat;
pub mod lennard_jones;
pub mod material;
pub mod minimize;
pub mod motion;
pub mod mutual_gravity;
pub mod pair;
pub mod settings;
pub mod sieves;
pub mod sizes;
pub mod stage;
pub mod transform;
pub mod type_key;
pub mod values;
pub mod wall;
pub mod zone;
