//! Tests of walls made from shapes and meshes. `contacts.rs` has the scene builders that the other files share.

mod contacts;
mod creases;
mod exact_shapes;
mod flat;
mod meshes;
mod motions;
mod periodic_walls;
mod vessels;
