//! TODO

pub mod lanes;
pub mod register;
pub mod vectors;
#[cfg(target_arch = "x86_64")]
pub mod x86;
