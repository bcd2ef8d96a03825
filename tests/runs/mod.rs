//! Tests of checkpoints, of `motes resume`, and of runs that start from the end of another.

mod chained_runs;
pub mod checkpoints;
mod resuming;
