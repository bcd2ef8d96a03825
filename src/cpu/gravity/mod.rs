//! TODO

pub mod bodies;
pub mod direct;
pub mod expansion;
pub mod kernels;
pub mod node_list;
pub mod opening;
pub mod polynomial;
pub mod solver;
pub mod tree;
pub mod tree_walk;
