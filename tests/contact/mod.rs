//! Tests of contacts between spheres. Contacts with meshes and shapes are tested in `walls`.

mod failures;
mod friction;
mod materials;
mod sizes;
mod spheres;
