//! The order in which the CPU keeps points. Their sums follow its clusters, so a rank must own a stretch of it.

use std::ops::Range;

use super::cell_grid::{Entry, cell_widths, cells, column_key};
use crate::system::{Census, Lattice, Neighbourhood, Site};

pub struct PointOrder {
    lattice: [Lattice; 3],
    widths: [u32; 3],
    /// No list reaches further.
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

    /// No two points have the same. Its high half is the point's column.
    #[inline]
    pub fn key(&self, site: &Site) -> u128 {
        Entry::new(0, self.widths, site.anchor, site.id, 0).key()
    }

    /// The keys of each column that may hold a neighbour of any point in this one's column.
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
