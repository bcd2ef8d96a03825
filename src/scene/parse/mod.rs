//! Turns the text of a scene file into a `Scene`, with errors that say where the fault is and what to write.
//!
//! `load` finds and parses scenes, and `typed_numbers` advises on numbers that TOML rejects. `lines` finds the line of
//! a key for later checks. `overrides` applies a front end's options to the parsed scene.

pub mod lines;
pub mod load;
pub mod overrides;
pub mod typed_numbers;
