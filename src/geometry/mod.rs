//! Shapes in space: the box, the surfaces of walls, and the zones of feeds, sinks and gauges.
//!
//! - `container` has the box and axis-aligned regions, and `zone` has the shapes inscribed in them.
//! - `surface` is a wall's shape, made of the parts in `primitive`. `index` and `primitive_cells` find the primitives
//!   near a point, `enclosure` tells inside from outside, and `facets` triangulates a surface for output.
//!   `section` cuts a mesh for a scene of two dimensions.
//! - `axis`, `turning` and `curve` provide coordinate axes, rotations and a cubic spline.

mod axis;
mod container;
mod curve;
mod enclosure;
mod facets;
mod index;
mod primitive;
mod primitive_cells;
mod section;
mod surface;
#[cfg(test)]
mod tests;
mod turning;
mod zone;

pub use axis::Axis;
pub use container::{Boundary, Container, Name, Region, Triple, images};
pub use curve::Curve;
pub use enclosure::Enclosure;
pub use index::Node;
pub use primitive::{Primitive, Triangle, normal_of};
pub use primitive_cells::PrimitiveCells;
pub use section::cut_by_plane;
pub use surface::Surface;
pub use turning::turn_about;
pub use zone::{Ball, Shape, Zone, ball_volume};
