//! Mutual gravity on the CPU.
//!
//! `solver` is the entry point, and chooses between the sum over all pairs in `direct` and a fast multipole method. For
//! the latter, `tree` builds the cells, and `tree_walk` sorts them into interaction lists (`node_list`) by the
//! criterion in `opening`. Distant cells go into a local `expansion`, whose algebra is in `polynomial`. `kernels` sums
//! the nearby cells and bodies. `bodies` stores particles that have no neighbour lists.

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
