//! Tests that apply to the step under every law: drivers, instruction sets, threads, rounding and the choice of `dt`.

mod drivers;
mod instruction_sets;
mod properties;
mod small_changes;
mod threads;
mod time_steps;
