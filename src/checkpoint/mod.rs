//! Checkpoints, which hold a run's exact state in a file. `docs/files.md` lists the sections.
//!
//! `write` saves the `contents` through a `stream` that collects them from all ranks. `read` loads them through a
//! `selection` that keeps each rank's own particles, and `version_1` upgrades old files. `walls`, `tables` and
//! `arrangement` handle the sections of those features, and `declared` those of the state that laws declare.
//! `input` starts a new run from a checkpoint's particles.

mod arrangement;
mod contents;
mod course;
mod declared;
mod input;
mod read;
mod selection;
mod stream;
mod tables;
#[cfg(test)]
mod tests;
mod version_1;
mod walls;
mod write;

pub use contents::{Checkpoint, Progress};
pub use input::read_input;
#[cfg(fuzzing)]
pub use input::read_particles;
pub use read::open;
pub use write::{Saved, write};
