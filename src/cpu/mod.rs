//! The CPU back end, which uses every core and chooses its SIMD instruction set at run time.
//!
//! `start` builds the engine for a system. `step` holds the time step of interacting particles, and `neighbours` their
//! neighbour search. The forces are in `contact`, `walls`, `potential`, `gravity` and `fields`. `flight` moves
//! particles that do not interact, and `simd` has the vector types that all the kernels use.

mod contact;
mod fields;
mod flight;
mod gravity;
pub mod limits;
mod neighbours;
mod potential;
mod processor;
mod region_query;
mod simd;
mod start;
mod step;
#[cfg(test)]
mod tests;
mod walls;

pub use neighbours::cluster_list::CLUSTER;
pub use neighbours::point_order::PointOrder;
pub use processor::{details, name};
pub use start::{engine, relaxing, subdomain};
pub use step::relaxation::Relaxing;
