//! TODO

pub mod blocks;
pub mod dynamics;
pub mod law;
pub mod listed_store;
pub mod position_table;
pub mod store;
pub mod subdomain;
pub mod term;
pub mod verlet;
