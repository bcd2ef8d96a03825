//! The interface on which the Python package is built. It is not part of the stable API, and may change in any release.
//!
//! `session` opens, advances and reads a simulation, `columns` reads any columns of a frame, `output` writes its frames
//! and pictures, and `words` formats its messages.

mod columns;
mod output;
mod session;
mod words;

pub use crate::cli::exit_status_of;
pub use crate::gpu::keep_devices_open;
pub use crate::memory::keep_freed_memory;
pub use columns::Values;
pub use session::{Floats, Goal, Keywords, SceneSource, Session, scene_keys};
pub use words::{Notice, Spelling, worded};
