//! TODO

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
