//! The zone in which a group's particles are placed. In two dimensions it is the section at z = 0.

use crate::error::Result;
use crate::geometry::{Axis, Boundary, Container, Region, Shape, Zone};
use crate::scene::definition::Scene;
use crate::scene::keys::group::Group;

/// Returns the number of axes along which particles move. They are the first axes, from x on.
pub fn dimensions_of(scene: &Scene) -> usize {
    if scene.is_flat() { 2 } else { 3 }
}

/// Returns the factor on lengths that multiplies a volume, or an area in two dimensions, by `factor`.
pub fn length_factor(scene: &Scene, factor: f64) -> f64 {
    if scene.is_flat() {
        factor.sqrt()
    } else {
        libm::cbrt(factor)
    }
}

/// Returns the factor on a volume, or on an area in two dimensions, when lengths are multiplied by `factor`.
pub fn volume_factor(scene: &Scene, factor: f64) -> f64 {
    factor * factor * if scene.is_flat() { 1.0 } else { factor }
}

pub fn zone_of(scene: &Scene, group: &Group) -> Result<Zone> {
    let mut zone = Zone {
        shape: group.shape.unwrap_or_default(),
        axis: group.axis.unwrap_or(scene.up()),
        ..Zone::of(scene.region_of(group)?)
    };
    if scene.is_flat() {
        zone.region.min.0[2] = 0.0;
        zone.region.max.0[2] = 0.0;
        let is_round = zone.shape != Shape::Box && group.axis.is_none_or(|axis| axis == Axis::Z);
        zone.shape = if is_round { Shape::Cylinder } else { Shape::Box };
        zone.axis = Axis::Z;
    }
    Ok(zone)
}

/// Returns the region in which a sphere's centre must lie for the whole sphere to be in `region`. An axis on which
/// `region` spans a periodic box is not inset.
pub fn inset(scene: &Scene, mut region: Region, radius: f64) -> Region {
    for (axis, side) in region.sides().into_iter().enumerate() {
        let wraps = |container: Container| {
            container.boundary[axis] == Boundary::Periodic && container.region().sides()[axis] <= side
        };
        if !scene.container.is_some_and(wraps) {
            region.min.0[axis] += radius.min(side / 2.0);
            region.max.0[axis] = (region.max.0[axis] - radius).max(region.min.0[axis]);
        }
    }
    region
}
