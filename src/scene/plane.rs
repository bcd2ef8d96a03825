//! Fits a scene that has two dimensions to the plane z = 0, after `parse/vectors.rs` has completed its vectors.
//!
//! The box and the regions keep three dimensions, with the plane through their middle, and the box is open along z.

use super::definition::{Scene, in_group};
use crate::error::{Result, refuse};
use crate::geometry::{Axis, Boundary, Container, Region, Shape};

/// Centres the box and the regions on the plane, and turns cylindrical regions along z. Refuses what would leave the
/// plane. Fitting a scene again changes nothing.
pub fn fit_to_plane(scene: &mut Scene) -> Result<()> {
    if let Some(count) = scene.dimensions.filter(|count| !(2..=3).contains(count)) {
        refuse!("dimensions is {count}; give 2 or 3");
    }
    if !scene.is_flat() {
        return Ok(());
    }
    if scene.up == Some(Axis::Z) {
        refuse!("up = \"z\" points out of the plane of a scene with dimensions = 2; use \"x\" or \"y\"");
    }
    if scene.gravity()[2] != 0.0 {
        refuse!(
            "gravity has a z component, but with dimensions = 2 everything stays in the plane z = 0; give only x and y"
        );
    }
    if let Some(container) = &mut scene.container {
        let mut region = container.region();
        centre_on_plane(&mut region).map_err(|error| error.within("[box]"))?;
        let [x, y, _] = container.boundary;
        *container = Container::new(region, [x, y, Boundary::Open]).replacing(Some(*container));
    }
    for (index, group) in scene.groups.iter_mut().enumerate() {
        fit_zone(group.region.as_mut(), group.shape, &mut group.axis).map_err(|error| in_group(error, index))?;
    }
    for (index, sink) in scene.sinks.iter_mut().enumerate() {
        fit_zone(Some(&mut sink.region), sink.shape, &mut sink.axis)
            .map_err(|error| error.within(format_args!("[[sinks]] entry {}", index + 1)))?;
    }
    for (index, gauge) in scene.gauges.iter_mut().enumerate() {
        fit_zone(Some(&mut gauge.region), gauge.shape, &mut gauge.axis)
            .map_err(|error| error.within(format_args!("[[gauges]] entry {}", index + 1)))?;
    }
    Ok(())
}

fn fit_zone(region: Option<&mut Region>, shape: Option<Shape>, axis: &mut Option<Axis>) -> Result<()> {
    if shape == Some(Shape::Cylinder) {
        axis.get_or_insert(Axis::Z);
    }
    region.map_or(Ok(()), centre_on_plane)
}

/// Makes a region as deep as its longer side, unless it already has a depth that is centred on the plane. The depth
/// then limits nothing, and does not change the scene's scale.
fn centre_on_plane(region: &mut Region) -> Result<()> {
    let (low, high) = (region.min.0[2], region.max.0[2]);
    if !(low <= 0.0 && 0.0 <= high) {
        refuse!(
            "z runs from {low} to {high}, which misses the plane z = 0 of a scene with dimensions = 2; give only [x, y]"
        );
    }
    if low != -high || high == 0.0 {
        let [width, height, _] = region.sides();
        region.max.0[2] = 0.5 * width.max(height);
        region.min.0[2] = -region.max.0[2];
    }
    Ok(())
}
