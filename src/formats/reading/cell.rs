//! Makes a box of the cell that a file states.

use crate::error::{Result, Setting, refuse};
use crate::geometry::{Boundary, Container, Region};
use crate::particles::{Particles, Precision, Quantity};
use crate::world::World;

pub fn upright_cell(origin: [f64; 3], edges: [[f64; 3]; 3], boundary: [Boundary; 3]) -> Result<Container> {
    if (0..3).any(|edge| (0..3).any(|axis| axis != edge && edges[edge][axis].abs() > 1e-10 * edges[edge][edge].abs())) {
        refuse!(
            cause!("the cell is tilted (triclinic), and Motes has only upright boxes"),
            "give a box yourself, such as {}",
            Setting::Box.to("fit")
        );
    }
    Ok(Container::new(
        Region::new(origin, [0, 1, 2].map(|axis| origin[axis] + edges[axis][axis])),
        boundary,
    ))
}

/// For a file that does not say whether its cell has walls. An axis with no thickness becomes open, and so do all walls
/// if a particle lies outside them.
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
