//! The order in which the CPU sorts points, for use by the domain decomposition in `ranks`.
//!
//! The order of a point's force sum depends on how the sorted points fall into clusters. So each rank must own a
//! contiguous range of the sorted order, or results would depend on the number of ranks.

use std::ops::Range;

use super::cell_grid::{Entry, cell_widths, cells, column_key};
use crate::system::{Census, Lattice, Neighbourhood, Site};

pub struct PointOrder {
    lattice: [Lattice; 3],
    /// The width of a cell along each axis, in lattice steps.
    widths: [u32; 3],
    /// An upper bound on the distance between two points that a neighbour list pairs.
    range: f64,
}

impl PointOrder {
    pub fn new(neighbourhood: &Neighbourhood, census: Census) -> Self {
        Self {
            lattice: neighbourhood.grid.lattice,
            widths: cell_widths(neighbourhood, census)[0],
            range: 1.001 * (2.0 * neighbourhood.reach(0.0) + neighbourhood.grid.skin),
        }
    }

    /// Returns a point's sort key, which is unique. The high 64 bits identify the point's column of cells.
    #[inline]
    pub fn key(&self, site: &Site) -> u128 {
        Entry::new(0, self.widths, site.anchor, site.id, 0).key()
    }

    /// Returns the range of keys of each column that may hold a neighbour of any point in the same column as `site`.
    pub fn keys_near(&self, site: &Site) -> impl Iterator<Item = Range<u128>> {
        let along = |axis: usize| {
            let lattice = &self.lattice[axis];
            let width = self.widths[axis];
            let low = site.anchor[axis] / width * width;
            let high = lattice.mask().min(low + (width - 1));
            cells(lattice, width, (low, high), lattice.anchors_in(self.range))
        };
        let ys = along(1);
        let columns = along(2).flat_map(move |z| ys.clone().map(move |y| u128::from(column_key(0, y, z))));
        columns.map(|column| column << 64..(column + 1) << 64)
    }
}
