//! Tests of the command line: its commands, flags, messages and files.

mod advice;
mod assumptions;
mod bad_input;
mod bench;
mod commands;
mod frame_names;
mod large_scenes;
mod launchers;
mod time;
mod tutorial;
mod units;
