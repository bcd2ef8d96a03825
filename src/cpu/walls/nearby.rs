//! An entry of the wall lists, which `lists.rs` builds.

use std::ops::Range;

use glam::DVec3;

/// A sphere, and the primitives near it that belong to one periodic image of a wall.
pub struct Nearby {
    /// The sphere's index within its chunk.
    pub sphere: u32,
    pub id: u32,
    pub image: u32,
    pub wall: u32,
    /// The entry's place in `WallLists::shortcuts`.
    pub place: u32,
    /// The position of the sphere's anchor, in internal units.
    pub anchor: DVec3,
    pub radius: f64,
    /// The lanes of `WallLists::triangles` that hold the primitives, one in each lane.
    pub lanes: Range<u32>,
    /// Whether the primitives are triangles. If they belong to an exact shape, their lanes are blank.
    pub is_of_mesh: bool,
}
