//! The CPU back end: every core, with SIMD chosen at run time.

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
pub use region_query::{Hit, HostEngine, HostSubdomain};
pub use start::{engine, part};
