//! TODO

mod drivers;
mod instruction_sets;
mod properties;
mod small_changes;
mod threads;
mod time_steps;
