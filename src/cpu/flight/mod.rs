//! The CPU's engine for free flight, in which particles feel only uniform gravity and the sides of the box.
//!
//! `free_flight` holds all of it. The constants that it shares with the GPU are in `system/laws/flight.rs`.

pub mod free_flight;
pub mod kernel;
