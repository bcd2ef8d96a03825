//! Assigns the particles of input files to a scene's groups. The readers themselves are in `formats`.
//!
//! `files` reads each group's file and takes its rows. `replacement` rewrites the groups for `--input`, and `types`
//! chooses the group for each particle type of that input. All three work on the type in `open_file`. `transform` then
//! moves each group's particles to their place in the scene.

pub mod files;
mod open_file;
pub mod replacement;
mod transform;
pub mod types;
