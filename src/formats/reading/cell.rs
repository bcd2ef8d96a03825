//! Converts the simulation cell that a file states into a box.

use crate::error::{Result, Setting, refuse};
use crate::geometry::{Boundary, Container, Region};
use crate::particles::{Particles, Precision, Quantity};
use crate::world::World;

/// Returns the box that has these edge vectors, or an error if the cell is triclinic.
pub fn orthogonal_box(origin: [f64; 3], edges: [[f64; 3]; 3], boundary: [Boundary; 3]) -> Result<Container> {
    if (0..3).any(|edge| (0..3).any(|axis| axis != edge && edges[edge][axis].abs() > 1e-10 * edges[edge][edge].abs())) {
        refuse!(
            cause!("the cell is tilted (triclinic), and Motes supports only rectangular (orthogonal) boxes"),
            "give a box yourself, such as {}",
            Setting::Box.to("fit")
        );
    }
    Ok(Container::new(
        Region::new(origin, [0, 1, 2].map(|axis| origin[axis] + edges[axis][axis])),
        boundary,
    ))
}

/// Adjusts the boundaries of a box whose file does not say whether it has walls. An axis of zero thickness becomes
/// open, and all walls become open if any particle lies outside them.
pub fn open_unless_enclosed(container: &mut Container, particles: &Particles, storage: Precision, world: World) {
    for axis in 0..3 {
        if container.max.0[axis] == container.min.0[axis] {
            container.boundary[axis] = Boundary::Open;
            container.max.0[axis] += 1.0;
        }
    }
    let is_outside = |axis: usize| {
        let (low, high) = particles.extent(Quantity::POSITION[axis]);
        container.boundary[axis] == Boundary::Wall
            && (low < storage.round(container.min.0[axis]) || high > storage.round(container.max.0[axis]))
    };
    if world.any(particles.len > 0 && (0..3).any(is_outside)) {
        for boundary in container.boundary.iter_mut().filter(|side| **side == Boundary::Wall) {
            *boundary = Boundary::Open;
        }
    }
}
