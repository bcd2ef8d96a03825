//! Free flight on the device: particles that feel uniform gravity and the box, but not each other.
//!
//! `free_flight` is the engine, and `chunks` holds its particles.

pub mod chunks;
pub mod free_flight;
