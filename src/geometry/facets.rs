//! Triangulates planes, spheres and surfaces of revolution for pictures and output files. Contacts use the exact
//! shapes.

use std::f64::consts::{PI, TAU};

use glam::{DAffine3, DVec3};

use super::container::Region;
use super::primitive::Triangle;
use super::surface::Surface;

/// The number of facets around a surface of revolution.
const AROUND: usize = 64;
/// The number of facets along each segment of a profile, and along each side of a plane.
const ALONG: usize = 16;

/// Appends two triangles for each cell of a grid of `columns` by `ALONG` cells.
fn add_grid(columns: usize, corner: impl Fn(usize, usize) -> DVec3, triangles: &mut Vec<Triangle>) {
    for column in 0..columns {
        for row in 0..ALONG {
            let first = corner(column, row);
            let opposite = corner(column + 1, row + 1);
            triangles.push([first, corner(column + 1, row), opposite]);
            triangles.push([first, opposite, corner(column, row + 1)]);
        }
    }
}

impl Surface {
    /// Returns a mesh that approximates the surface in its own frame, or `None` if it is a mesh already. A plane is cut
    /// to the projection of `space` onto it, with the plane at `placing`.
    pub fn facets(&self, placing: DAffine3, space: Region) -> Option<Self> {
        if self.is_mesh() && !self.is_section {
            return None;
        }
        let fraction = |step: usize| step as f64 / ALONG as f64;
        let mut triangles = self.strips();
        let around = |column: usize, point: DVec3| {
            let (sine, cosine) = libm::sincos(TAU * (column % AROUND) as f64 / AROUND as f64);
            DVec3::new(point.x * cosine, point.x * sine, point.z)
        };
        if let Some(radius) = self.sphere_radius() {
            for side in [-1.0, 1.0] {
                let corner = |column: usize, row: usize| {
                    // Both coordinates are sines, so that the pole and the equator are exact.
                    let [across, height] = [row, ALONG - row].map(|step| radius * libm::sin(PI / 2.0 * fraction(step)));
                    around(column, DVec3::new(across, 0.0, side * height))
                };
                add_grid(AROUND, corner, &mut triangles);
            }
        }
        for [start, end] in self.rings().filter(|[start, end]| start.x + end.x > 0.0) {
            let corner = |column: usize, row: usize| around(column, start.lerp(end, fraction(row)));
            add_grid(AROUND, corner, &mut triangles);
        }
        if self.own_bounds().is_none() {
            let into_own = placing.inverse();
            let faced = Region::around(space.corners().map(|corner| into_own.transform_point3(corner)));
            let corner = |column, row| DVec3::from(faced.at([fraction(column), fraction(row), 0.0])).with_z(0.0);
            add_grid(ALONG, corner, &mut triangles);
        }
        Some(Self {
            placing: self.placing,
            ..Self::mesh(triangles)
        })
    }
}
