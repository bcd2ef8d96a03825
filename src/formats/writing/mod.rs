//! TODO

pub mod atomic;
pub mod encode;
pub mod frame;
pub mod vtp;
pub mod vtp_walls;
