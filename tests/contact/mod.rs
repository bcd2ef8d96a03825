//! Tests of contacts between spheres. Contacts with meshes and shapes are tested in `walls`.

mod failures;
mod friction;
mod heat;
mod long_steps;
mod materials;
mod sizes;
mod spheres;
mod twisting;
