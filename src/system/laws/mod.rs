//! TODO

pub mod contact;
pub mod fields;
pub mod flight;
pub mod gravity;
pub mod lennard_jones;
pub mod pair_law;
pub mod pair_table;
pub mod spline;
