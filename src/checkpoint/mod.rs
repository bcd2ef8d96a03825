//! A run's exact state in a file. `docs/files.md` lists the sections.

mod contents;
mod read;
mod selection;
mod stream;
mod tables;
mod version_1;
mod walls;
mod write;

pub use contents::{Checkpoint, Progress};
#[cfg(fuzzing)]
pub use read::read_particles;
pub use read::{open, read_input};
pub use write::{Saved, write};
