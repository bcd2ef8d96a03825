//! Decides which way is up, for pictures and for upright layouts and regions, and warns where the default looks wrong.

use glam::DVec3;

use super::lattice::grid_cells;
use super::zones::zone_of;
use crate::error::{Remark, Result, message, refuse};
use crate::geometry::{Axis, Shape, Triple};
use crate::particles::AXES;
use crate::scene::definition::Scene;
use crate::scene::keys::group::{Group, Layout};

pub fn check_axis(shape: Option<Shape>, axis: Option<Axis>) -> Result<()> {
    if axis.is_some() && shape != Some(Shape::Cylinder) {
        refuse!("`axis` is only for shape = \"cylinder\"; add that shape, or remove the key");
    }
    Ok(())
}

/// Returns the unit vector that points up in a picture: along the key `up`, or else along the axis that most nearly
/// opposes gravity.
pub fn upwards(scene: &Scene) -> DVec3 {
    if let Some(up) = scene.up {
        return up.direction();
    }
    let gravity = DVec3::from(scene.gravity());
    let direction = Axis::nearest_to(gravity).direction();
    if direction.dot(gravity) > 0.0 {
        -direction
    } else {
        direction
    }
}

/// Makes the scene's `up` axis, if it has one, the normal of each `disc` layout that has no normal of its own. In
/// two dimensions the normal is z.
pub fn stand_discs_upright(scene: &mut Scene) {
    let axis = if scene.is_flat() { Some(Axis::Z) } else { scene.up };
    let upwards = axis.map(|up| Triple(up.direction().into()));
    for group in scene
        .groups
        .iter_mut()
        .filter(|group| group.layout() == Some(Layout::Disc))
    {
        group.normal = group.normal.or(upwards);
    }
}

/// Warns of a layout or a region that stands along y by default, where gravity suggests another vertical.
pub fn warn_of_default_vertical(scene: &Scene) -> Option<Remark> {
    let vertical = Axis::nearest_to(scene.gravity().into());
    if scene.up.is_some() || vertical == Axis::Y {
        return None;
    }
    let name = AXES[vertical as usize];
    let is_in_doubt = |shape: Option<Shape>, axis: Option<Axis>| shape == Some(Shape::Cylinder) && axis.is_none();
    let first_cylinder = [
        (
            "group",
            scene
                .groups
                .iter()
                .position(|group| is_in_doubt(group.shape, group.axis)),
        ),
        (
            "sink",
            scene.sinks.iter().position(|sink| is_in_doubt(sink.shape, sink.axis)),
        ),
        (
            "gauge",
            scene
                .gauges
                .iter()
                .position(|gauge| is_in_doubt(gauge.shape, gauge.axis)),
        ),
    ];
    if let Some((noun, index)) = first_cylinder
        .into_iter()
        .find_map(|(noun, index)| Some((noun, index?)))
    {
        return Some(Remark::Warning(message!(
            "gravity is along {name}, but the cylinder of {noun} {} lies along y. To stand it upright, write up = \"{name}\" \
             at the top of the scene, or axis = \"{name}\" beside its shape. To keep it as it is, write axis = \"y\"",
            index + 1
        )));
    }
    let index = scene.groups.iter().position(|group| rises_along_y(scene, group))?;
    Some(Remark::Warning(message!(
        "gravity is along {name}, but the layout of group {} is built upwards along y. To stand it upright, write \
         up = \"{name}\" at the top of the scene. To keep it as it is, write up = \"y\"",
        index + 1
    )))
}

/// Warns if a checkpoint was saved with an `up` that the scene which reads it seems to have forgotten.
pub fn warn_of_input_vertical(scene: &Scene, file: &str, saved: Axis) -> Option<Remark> {
    let own = Axis::nearest_to(scene.gravity().into());
    (scene.up.is_none() && scene.gravity() != [0.0; 3] && own != saved).then(|| {
        Remark::Warning(message!(
            "{file} was saved with up = \"{0}\", but gravity is now along {1}; write up = \"{0}\" at the top of the scene, or \
             up = \"{1}\" if that is meant",
            AXES[saved as usize],
            AXES[own as usize]
        ))
    })
}

/// Returns whether a group's layout depends on which axis is vertical. A grid that fills its whole region does not.
fn rises_along_y(scene: &Scene, group: &Group) -> bool {
    let cells = |sides| grid_cells(sides, Axis::Y, group.len()).into_iter().product::<usize>();
    let leaves_gaps = || zone_of(scene, group).is_ok_and(|zone| cells(zone.region.sides()) > group.len());
    match group.layout() {
        Some(Layout::Funnel) => true,
        Some(Layout::Grid) => !scene.walls.is_empty() || leaves_gaps(),
        _ => false,
    }
}
