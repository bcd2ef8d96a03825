//! Changes of a running scene, which `[[stages]]`, `--continue`, Python's `change` and the window's sliders all make.
//!
//! A change starts as a `Proposal`, the scene that the user asks for. `patch` makes one from a stage's keys, and
//! `continuation` from another scene file. `revision` checks the proposal against the running scene, and works out which
//! entries go on as they were. `particles` and `time_step` then change the particles and `dt` to match.
//! `simulation/revising.rs` takes the result to the engine, and `plan` rehearses every stage before the first step.

pub mod condition;
pub mod continuation;
mod differences;
pub mod particles;
pub mod patch;
pub mod places;
pub mod plan;
pub mod representatives;
pub mod revision;
pub mod time_step;
