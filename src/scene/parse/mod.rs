//! Turns the text of a scene file into a `Scene`, with errors that say where the fault is and what to write.
//!
//! `load` finds and parses scenes, and `typed_numbers` advises on numbers that TOML rejects. `lines` finds the line of
//! a key for later checks. `overrides` applies a front end's options to the parsed scene, with `assignments` for
//! `--set`. `merge` edits a scene as a table.
//!
//! Before a table is deserialised, `units` converts its numbers with units, and `vectors` completes those of two
//! dimensions. Both follow `key_table`, and `spans` keeps the lines for errors.

pub mod assignments;
mod key_table;
pub mod lines;
pub mod load;
pub mod merge;
pub mod overrides;
mod spans;
#[cfg(test)]
mod tests;
pub mod typed_numbers;
mod unit_names;
pub mod units;
pub mod vectors;
