//! Reads triangle meshes for walls. `detect` chooses among the readers `stl`, `obj` and `ply`. They use `vertex` to
//! parse coordinates and `polygon` to triangulate faces.

pub mod detect;
pub mod obj;
pub mod ply;
pub mod polygon;
pub mod stl;
pub mod vertex;
