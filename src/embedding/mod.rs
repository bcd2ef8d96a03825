//! What the Python package builds on. It is no part of the library's promise, and may change in any release.

mod output;
mod session;
mod words;

pub use crate::cli::exit_status_of;
pub use crate::gpu::keep_devices_open;
pub use crate::memory::keep_freed_memory;
pub use session::{Floats, Keywords, SceneSource, Session, scene_keys};
pub use words::{Notice, Spelling, worded};
