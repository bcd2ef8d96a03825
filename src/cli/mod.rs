//! The command line: each command parses its flags, calls the library, and prints.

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
