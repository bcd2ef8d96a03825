//! The processes that share a run, and what they can say to each other. A process by itself is a world of one, in which
//! every exchange is a plain copy, so the code above needs few special cases.

// Without MPI, nothing makes a world of several.
#![cfg_attr(not(feature = "mpi"), allow(dead_code))]

mod exact;
mod homes;
mod members;
mod messages;
#[cfg(feature = "mpi")]
mod mpi;
mod reductions;
mod transport;

pub use exact::ExactSum;
pub use homes::BLOCK_IDS;
pub use members::{Failure, PeerFailed, World};
#[cfg(feature = "mpi")]
pub use mpi::start as start_mpi;
