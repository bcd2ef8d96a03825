//! TODO

mod chained_runs;
pub mod checkpoints;
mod resuming;
