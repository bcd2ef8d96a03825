//! Contacts between spheres and walls on the CPU. `contact::spheres` calls this module, and `shaders/walls` is its GPU
//! twin.
//!
//! `state` owns the lists and decides when to rebuild them, and `lists` is the broad phase, which lists the primitives
//! near each sphere. In each step, `narrow_phase` finds the touched primitives with the help of `triangles`,
//! `reduction` drops redundant contacts, `load_sharing` weights the rest, and `forces` applies the contact law to each
//! `batch`. Most spheres skip the narrow phase in most steps, by means of `shortcuts` and `clearance`.

pub mod batch;
pub mod clearance;
pub mod forces;
pub mod lists;
pub mod load_sharing;
mod margins;
pub mod narrow_phase;
pub mod nearby;
pub mod reduction;
pub mod shortcuts;
pub mod state;
#[cfg(test)]
mod tests;
pub mod triangles;
