//! TODO

pub mod cell_grid;
pub mod cluster_list;
pub mod force_ring;
pub mod point_order;
pub mod search;
pub mod sorting;
pub mod tiles;
