//! A grid that caches the primitives of a mesh that are near each cell, for the CPU's wall contacts.
//!
//! The long, thin triangles of CAD parts have large bounding boxes, which makes it slow to traverse the bounding volume
//! hierarchy for every sphere.

use std::sync::OnceLock;

use glam::{DVec3, UVec3};

use super::surface::Surface;

/// The most primitives that a cell lists. Queries in a more crowded cell fall back to the hierarchy.
const MAX_PRIMITIVES: usize = 32;

pub struct PrimitiveCells {
    /// The lowest corner of the grid, in the surface's own frame.
    corner: DVec3,
    /// The reciprocal of the cell width.
    per_width: f64,
    counts: UVec3,
    /// The largest search distance for which the lists are complete.
    reach: f64,
    /// Each cell's list of primitives, filled at its first query. A cell with too many primitives holds `None`.
    cells: Vec<OnceLock<Option<Box<[u32]>>>>,
}

impl PrimitiveCells {
    /// Makes a grid of at most about `most_cells` cells. Returns `None` for a plane, which has no bounds.
    pub fn new(surface: &Surface, reach: f64, most_cells: usize) -> Option<Self> {
        let bounds = surface.own_bounds()?;
        let sides = DVec3::from(bounds.sides()) + 2.0 * reach;
        let mut width = reach;
        while (sides / width).ceil().element_product() > most_cells.max(1) as f64 {
            width *= 1.1;
        }
        let counts = (sides / width).ceil().as_uvec3();
        let cells = vec![OnceLock::new(); counts.element_product() as usize];
        Some(Self {
            corner: DVec3::from(bounds.min.0) - reach,
            per_width: 1.0 / width,
            counts,
            reach,
            cells,
        })
    }

    pub fn reach(&self) -> f64 {
        self.reach
    }

    /// Returns the indices of some primitives in rising order, including all within `reach` of `point`. Returns `None`
    /// if the caller must search the hierarchy instead.
    pub fn near(&self, surface: &Surface, point: DVec3, reach: f64) -> Option<&[u32]> {
        if reach > self.reach {
            return None;
        }
        let scaled = (point - self.corner) * self.per_width;
        let cell = scaled.as_uvec3();
        if scaled.min_element() < 0.0 || cell.cmpge(self.counts).any() {
            return Some(&[]);
        }
        let fill = || {
            let middle = self.corner + (cell.as_dvec3() + 0.5) / self.per_width;
            let half_diagonal = 0.867 / self.per_width;
            surface
                .candidates(middle, self.reach + half_diagonal, MAX_PRIMITIVES)
                .map(Vec::into_boxed_slice)
        };
        self.cells[(cell.x + self.counts.x * (cell.y + self.counts.y * cell.z)) as usize]
            .get_or_init(fill)
            .as_deref()
    }
}
