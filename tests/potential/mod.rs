//! Tests of the pair potentials between atoms, of their thermostat and walls, and of the warning about energy drift.

pub mod energy_drift;
mod lennard_jones;
mod reflection;
mod spline;
mod thermostat;
