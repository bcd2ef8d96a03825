//! One row of contacts between spheres and walls, in the form that the contact law in `forces.rs` takes.

use super::triangles::Vectors;
use crate::cpu::simd::lanes::Row;

/// The inputs and results of one row of contacts. The values in the other lanes are never used.
#[derive(Clone, Copy, Default)]
pub struct Batch<T> {
    /// A bit for each lane that holds a contact.
    pub lanes: u32,
    /// The index in the store of each lane's sphere. Spare lanes must name a sphere that exists.
    pub spheres: [u32; 16],
    /// The index of each lane's wall image. Spare lanes must name an image that exists.
    pub images: [u32; 16],
    pub normals: Vectors,
    pub overlaps: Row,
    /// The wall's velocity at each contact point.
    pub wall_velocities: Vectors,
    pub radii: Row,
    /// The fraction of its load that each contact carries. See `load_sharing.rs`.
    pub fractions: Row,
    /// The force on each sphere, followed by the contact's potential energy.
    pub forces: [[T; 4]; 16],
    pub torques: [[T; 4]; 16],
    /// A bit for each lane in which the last step may have carried the sphere's centre through the wall.
    pub passed_through: u32,
}
