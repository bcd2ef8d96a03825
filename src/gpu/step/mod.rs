//! TODO

pub mod exchange;
pub mod kernels;
pub mod laws;
pub mod listed_store;
pub mod state;
pub mod stepper;
pub mod subdomain;
pub mod uniforms;
