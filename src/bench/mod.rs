//! The benchmark behind `motes bench`.
//!
//! `measure` runs a sweep over particle counts and devices. It uses `sampling` to time one device, `verify` to compare
//! that device with the CPU, `forecast` to limit the sweep's duration, and `statistics` to reduce the samples.
//! `results` holds the figures, which `report` formats as text and `chart` draws. `conclusion` works out from
//! them which device to use.

pub mod chart;
mod conclusion;
mod forecast;
mod measure;
mod report;
mod results;
mod sampling;
mod statistics;
mod verify;

pub use measure::{Contender, Sweep};
pub use results::Report;
pub use statistics::median;
