//! Tests of checkpoints, of `motes resume`, and of runs that start from the end of another.

pub mod chained_runs;
pub mod checkpoints;
mod resuming;
