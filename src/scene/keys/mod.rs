//! TODO

pub mod contact;
pub mod field;
pub mod group;
pub mod lennard_jones;
pub mod material;
pub mod motion;
pub mod mutual_gravity;
pub mod pair;
pub mod settings;
pub mod sizes;
pub mod type_key;
pub mod values;
pub mod wall;
pub mod zone;
