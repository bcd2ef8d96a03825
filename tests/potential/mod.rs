//! Tests of the pair potentials between atoms, and of the warning about energy drift.

pub mod energy_drift;
mod lennard_jones;
mod spline;
