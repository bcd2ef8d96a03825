//! The CPU's neighbour lists, and the division of their pairs among threads. Nothing here depends on a force law.
//!
//! A rebuild starts in `sorting`, which orders the particles and builds the `cell_grid`. Then `search` lists the pairs
//! of spheres, or `cluster_list` lists those of points. `tiles` divides the pairs among threads, and each tile adds up
//! its forces in a `force_ring`. `point_order` tells the domain decomposition how points are sorted.

pub mod cell_grid;
pub mod cluster_list;
pub mod force_ring;
pub mod point_order;
pub mod search;
pub mod sorting;
pub mod tiles;
