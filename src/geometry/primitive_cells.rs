//! Remembers which pieces of a mesh are near each cell of a grid. The long, thin triangles of CAD parts have large
//! boxes, which makes walking the index for every sphere slow.

use std::sync::OnceLock;

use glam::{DVec3, UVec3};

use super::surface::Surface;

/// A cell with more is left to the index.
const MOST_PRIMITIVES: usize = 32;

pub struct PrimitiveCells {
    corner: DVec3,
    per_width: f64,
    counts: UVec3,
    /// The longest that the cells serve.
    reach: f64,
    /// Each is filled when it is first asked for.
    cells: Vec<OnceLock<Option<Box<[u32]>>>>,
}

impl PrimitiveCells {
    /// With about this many cells at most. A plane gets none.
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

    /// In order, some pieces among which are all those within `reach`. None if only the index can tell.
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
                .candidates(middle, self.reach + half_diagonal, MOST_PRIMITIVES)
                .map(Vec::into_boxed_slice)
        };
        self.cells[(cell.x + self.counts.x * (cell.y + self.counts.y * cell.z)) as usize]
            .get_or_init(fill)
            .as_deref()
    }
}
