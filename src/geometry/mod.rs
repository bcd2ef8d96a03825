//! Shapes in space: the box, the surfaces of walls, and the zones of feeds, sinks and gauges.

mod axis;
mod container;
mod curve;
mod enclosure;
mod facets;
mod index;
mod primitive;
mod primitive_cells;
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
pub use surface::Surface;
pub use turning::turn_about;
pub use zone::{Ball, Shape, Zone, ball_volume};
