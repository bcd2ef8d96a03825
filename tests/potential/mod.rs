//! TODO

mod energy_drift;
mod lennard_jones;
mod spline;
