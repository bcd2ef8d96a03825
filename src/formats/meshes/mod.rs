//! TODO

pub mod detect;
pub mod obj;
pub mod ply;
pub mod polygon;
pub mod stl;
pub mod vertex;
