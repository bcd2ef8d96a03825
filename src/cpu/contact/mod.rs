//! TODO

pub mod arriving_history;
pub mod force;
pub mod history;
pub mod list;
pub mod pair_contacts;
pub mod side_contacts;
pub mod spheres;
pub mod totals;
