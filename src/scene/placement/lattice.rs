//! Computes the sites of the regular layouts: `grid`, the crystal lattices and `funnel`.

use std::f64::consts::TAU;

use crate::error::{Result, refuse};
use crate::geometry::{Axis, Region};
use crate::scene::keys::group::Layout;
use crate::wording::grouped;

/// Returns the cell counts along each axis of the coarsest nearly cubic grid that has at least `count` cells.
pub fn grid_cells(sides: [f64; 3], up: Axis, count: usize) -> [usize; 3] {
    let longest = sides.into_iter().fold(0.0, f64::max);
    let total = |cells: [usize; 3]| cells.into_iter().fold(1usize, usize::saturating_mul);
    let cells_of = |spacing: f64| sides.map(|side| ((side / spacing) as usize).max(1));
    // Bisection finds a grid that is just too coarse; adding one layer at a time then breaks ties.
    let mut fine = longest / (count + 1) as f64;
    let mut coarse = 2.0 * longest;
    for _ in 0..100 {
        let middle = (fine + coarse) / 2.0;
        if total(cells_of(middle)) >= count {
            fine = middle;
        } else {
            coarse = middle;
        }
    }
    let mut cells = cells_of(coarse);
    while total(cells) < count {
        let spacing = |axis: &usize| sides[*axis] / (cells[*axis] + 1) as f64;
        let coarsest = up
            .indices_with_self_last()
            .into_iter()
            .rev()
            .max_by(|a, b| spacing(a).total_cmp(&spacing(b)))
            .unwrap_or(0);
        cells[coarsest] += 1;
    }
    cells
}

/// Returns the point at `within` in a cell, as fractions of the region's sides. Cells are numbered along the two
/// horizontal axes in order, and then upwards.
pub fn in_cell(cells: [usize; 3], up: Axis, cell: usize, within: [f64; 3]) -> [f64; 3] {
    let [first, second, _] = up.indices_with_self_last().map(|axis| cells[axis]);
    let index = up.arrange([cell % first, cell / first % second], cell / (first * second));
    std::array::from_fn(|axis| (index[axis] as f64 + within[axis]) / cells[axis] as f64)
}

/// A crystal lattice of rectangular cells, which are stretched a little to fill a region.
pub struct Crystal {
    /// The lattice's name, with its article.
    name: &'static str,
    /// The sides of an unstretched cell, with one for each dimension.
    cell: &'static [f64],
    /// The sites of a cell, shifted off its faces so that none lies on a wall.
    basis: &'static [[f64; 3]],
}

const FCC: Crystal = Crystal {
    name: "an fcc lattice",
    cell: &[1.0; 3],
    basis: &[
        [0.25, 0.25, 0.25],
        [0.75, 0.75, 0.25],
        [0.75, 0.25, 0.75],
        [0.25, 0.75, 0.75],
    ],
};
const SQUARE: Crystal = Crystal {
    name: "a square lattice",
    cell: &[1.0; 2],
    basis: &[[0.5; 3]],
};
const HEXAGONAL: Crystal = Crystal {
    name: "a hexagonal lattice",
    cell: &[1.0, 1.732_050_807_568_877_2],
    basis: &[[0.25, 0.25, 0.5], [0.75, 0.75, 0.5]],
};

impl Crystal {
    pub fn of(layout: Layout) -> Option<Self> {
        match layout {
            Layout::Fcc => Some(FCC),
            Layout::Square => Some(SQUARE),
            Layout::Hexagonal => Some(HEXAGONAL),
            _ => None,
        }
    }

    pub fn sites(&self, cells: [usize; 3]) -> usize {
        cells.into_iter().fold(self.basis.len(), usize::saturating_mul)
    }

    /// Returns the cell counts of two consecutive lattices. The second is the first that has at least `count` sites and
    /// two cells across.
    pub fn around(&self, sides: [f64; 3], count: usize) -> [[usize; 3]; 2] {
        let lengths = [0, 1, 2].map(|axis| self.cell.get(axis).map(|cell| sides[axis] / cell));
        let shortest = lengths.into_iter().flatten().fold(f64::INFINITY, f64::min);
        let cells = |across: usize| {
            let along = |length: f64| ((length / shortest * across as f64).round() as usize).max(across);
            lengths.map(|length| length.map_or(1, along))
        };
        let across = (2..).find(|&across| self.sites(cells(across)) >= count).unwrap_or(2);
        [cells(across - 1), cells(across)]
    }

    /// Returns the cell counts of the lattice with exactly `count` sites, or an error that names the nearest counts.
    pub fn cells(&self, sides: [f64; 3], count: usize) -> Result<[usize; 3]> {
        if sides[..self.cell.len()].contains(&0.0) {
            refuse!("{} needs a region with some thickness on every axis", self.name);
        }
        let around = self.around(sides, count);
        match around.into_iter().find(|&cells| self.sites(cells) == count) {
            Some(cells) => Ok(cells),
            None => {
                let [below, above] = around.map(|cells| self.sites(cells));
                refuse!(
                    "{} particles do not fill {} in this region; use {below} or {above} particles",
                    grouped(count),
                    self.name
                )
            }
        }
    }

    /// Returns the site with this number, as fractions of the region's sides.
    pub fn site(&self, cells: [usize; 3], up: Axis, site: usize) -> [f64; 3] {
        in_cell(cells, up, site / self.basis.len(), self.basis[site % self.basis.len()])
    }
}

/// Rings of overlapping spheres on a cone that narrows from the top of a region to a hole at its bottom. In two
/// dimensions, each ring is the two spheres in the plane.
pub struct Funnel {
    region: Region,
    up: Axis,
    is_flat: bool,
    /// The largest distance between neighbouring spheres of a ring, and between neighbouring rings.
    spacing: f64,
    /// The radius of the bottom ring.
    neck: f64,
    /// The radius of the top ring.
    mouth: f64,
    /// The number of gaps between rings, which is one less than the number of rings.
    gaps: usize,
}

impl Funnel {
    pub fn new(region: Region, up: Axis, is_flat: bool, opening: f64, radius: f64) -> Result<Self> {
        let [width, depth, height] = up.indices_with_self_last().map(|axis| region.sides()[axis]);
        let neck = opening / 2.0 + radius;
        let across = if is_flat { width } else { width.min(depth) };
        let mouth = across / 2.0 - radius;
        if neck > mouth {
            refuse!(
                "the funnel's opening of {opening} is wider than its region allows; narrow it, or widen the region"
            );
        }
        // The spheres are closer than a diameter, so that grains of half their size cannot slip through.
        let spacing = 1.6 * radius;
        let gaps = (libm::hypot(height, mouth - neck) / spacing).ceil().max(1.0);
        if gaps * if is_flat { 2.0 } else { TAU * mouth / spacing } > 1e9 {
            refuse!("the funnel would take over a billion spheres; give them a larger radius");
        }
        Ok(Self {
            region,
            up,
            is_flat,
            spacing,
            neck,
            mouth,
            gaps: gaps as usize,
        })
    }

    /// Returns each ring's height, radius and number of spheres, from the bottom up.
    fn rings(&self) -> impl Iterator<Item = (f64, f64, usize)> {
        (0..=self.gaps).map(|ring| {
            let fraction = ring as f64 / self.gaps as f64;
            let radius = self.neck + (self.mouth - self.neck) * fraction;
            (
                self.region.at([fraction; 3])[self.up as usize],
                radius,
                if self.is_flat {
                    2
                } else {
                    (TAU * radius / self.spacing).ceil() as usize
                },
            )
        })
    }

    pub fn count(&self) -> usize {
        self.rings().map(|ring| ring.2).sum()
    }

    pub fn sites(&self) -> Vec<[f64; 3]> {
        let [first, second, _] = self
            .up
            .indices_with_self_last()
            .map(|axis| self.region.at([0.5; 3])[axis]);
        let ring_sites = |(height, radius, spheres): (f64, f64, usize)| {
            (0..spheres).map(move |sphere| {
                let (sine, cosine) = libm::sincos(TAU * sphere as f64 / spheres as f64);
                let sine = if self.is_flat { 0.0 } else { sine };
                self.up
                    .arrange([first + radius * cosine, second + radius * sine], height)
            })
        };
        self.rings().flat_map(ring_sites).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grids_follow_the_shape_of_the_region() {
        assert_eq!(grid_cells([44.0, 22.0, 44.0], Axis::Y, 32_000), [40, 20, 40]);
        assert_eq!(grid_cells([1.0; 3], Axis::Y, 27), [3, 3, 3]);
        assert_eq!(grid_cells([1.0; 3], Axis::Y, 1), [1, 1, 1]);
        assert_eq!(grid_cells([5.0, 0.0, 5.0], Axis::Y, 100), [10, 1, 10]);
        assert_eq!(grid_cells([0.0; 3], Axis::Y, 3), [3, 1, 1]);
    }

    #[test]
    fn an_fcc_count_that_does_not_fit_names_its_neighbours() {
        assert_eq!(FCC.cells([1.0; 3], 4).unwrap(), [1, 1, 1]);
        assert_eq!(FCC.cells([2.0, 1.0, 1.0], 64).unwrap(), [4, 2, 2]);
        assert!(
            FCC.cells([1.0; 3], 1000)
                .unwrap_err()
                .to_string()
                .contains("864 or 1372")
        );
    }
}
