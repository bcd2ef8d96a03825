//! [`Simulation`], a running scene on either back end. The command line, the window and the library all drive it.
//!
//! Its methods are spread over these files:
//!
//! - `running` defines the type and takes the steps, with `strider` and `stopper` to keep a long call responsive.
//! - `preparing` and `opening` create, save and resume a simulation, with `arrays` for particles that are in memory.
//! - `device` chooses the CPU or a GPU, and `back_end` starts an engine on it.
//! - `reading` reads the particles. `stats`, `walls` and `heat` compute the totals and the loads on the walls.
//! - `changes` removes, adds and moves particles. `revising` changes the scene, with `retuning` and `carrying`.
//! - `stages` takes the run through its stages, which `preparing` has rehearsed.
//! - `thermostat` schedules a temperature that changes, and `minimize` relaxes atoms.
//! - `flow` lets feeds and sinks act, and reads the gauges.
//! - `energy` and `energy_watch` check that energy is conserved, and `failure` explains a blow-up.

mod arrays;
mod back_end;
mod carrying;
mod changes;
#[cfg(test)]
mod declaration_tests;
mod device;
mod energy;
mod energy_watch;
mod failure;
mod flow;
mod heat;
mod minimize;
#[cfg(test)]
mod minimize_tests;
mod opening;
mod preparing;
mod reading;
mod retuning;
mod revising;
#[cfg(test)]
mod revising_tests;
mod running;
mod stages;
mod stats;
mod stopper;
mod strider;
mod thermostat;
mod walls;

pub use arrays::Arrays;
pub use device::{Device, Identity};
pub use opening::set_up;
pub use preparing::Prepared;
pub use running::{Beginning, Simulation};
pub use stats::Stats;
pub use stopper::Stopper;
