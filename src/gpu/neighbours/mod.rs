//! The host side of the neighbour search in `shaders/neighbours`, which the engine in `step` runs.
//!
//! `search` lays out the cell table and the neighbour lists. `rebuild_schedule` decides where to record rebuilds among
//! the steps.

pub mod rebuild_schedule;
pub mod search;
