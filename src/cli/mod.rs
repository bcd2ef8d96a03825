//! The command line. Each command parses its flags, calls the library and prints the result.
//!
//! - `commands` is the entry point. It dispatches to `run`, `resume`, `view`, `render`, `plot`, `bench` and `info`.
//! - `flags`, `output_flags` and `picture_flags` define the flags that several commands share.
//! - `console` prints messages and progress bars, and `summary` and `traffic` report on a finished run.
//! - `interrupt` handles signals, and `launch` handles `--mpi`.

mod bench;
mod commands;
mod console;
mod flags;
mod info;
mod interrupt;
mod launch;
mod output_flags;
mod picture_flags;
mod plot;
mod render;
mod resume;
mod run;
mod summary;
mod traffic;
mod view;

pub use commands::{command_line, exit_status_of};
