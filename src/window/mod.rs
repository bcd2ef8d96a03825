//! The live window of `motes view`.
//!
//! `display` runs winit's event loop and passes the events to `input`. `viewer` advances and draws the simulation in
//! each frame, at the pace that `playback` sets, on the surface that `screen` manages. `panel` connects egui to the
//! window, and `controls`, `graph` and `meter` provide the panel's contents.

mod controls;
mod display;
mod graph;
mod input;
mod meter;
mod panel;
mod playback;
mod screen;
mod viewer;

pub use display::Display;
pub use viewer::Options;
