//! The processes of a run, and the communication between them. A single process is a world of one rank, in which every
//! collective operation is a plain copy, so callers need few special cases.
//!
//! `members` defines [`World`] and handles failures. `messages` and `reductions` build the collective operations on a
//! `transport`, which `mpi` implements, as does `threads` for tests. `exact` makes sums independent of their order, and
//! `homes` assigns ids to ranks.

// In a release build without MPI, no code creates a world of several ranks.
#![cfg_attr(not(any(feature = "mpi", debug_assertions)), allow(dead_code))]

mod exact;
mod homes;
mod members;
mod messages;
#[cfg(feature = "mpi")]
mod mpi;
mod reductions;
#[cfg(test)]
mod thread_tests;
#[cfg(any(test, debug_assertions))]
mod threads;
mod transport;

pub use exact::ExactSum;
pub use homes::BLOCK_IDS;
pub use members::{Failure, PeerFailed, World};
#[cfg(feature = "mpi")]
pub use mpi::start as start_mpi;
#[cfg(any(test, debug_assertions))]
pub use threads::run_on_threads;
