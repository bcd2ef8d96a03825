//! A run's exact state in a file. `docs/files.md` lists the sections.

mod contents;
mod input;
mod read;
mod selection;
mod stream;
mod tables;
mod version_1;
mod walls;
mod write;

pub use contents::{Checkpoint, Progress};
pub use input::read_input;
#[cfg(fuzzing)]
pub use input::read_particles;
pub use read::open;
pub use write::{Saved, write};
