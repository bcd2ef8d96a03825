//! TODO

pub mod forces;
pub mod lists;
pub mod load_sharing;
pub mod narrow_phase;
pub mod reduction;
pub mod state;
pub mod triangles;
