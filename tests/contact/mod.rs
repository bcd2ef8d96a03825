//! TODO

mod failures;
mod friction;
mod materials;
mod sizes;
mod spheres;
