//! Where particles with neighbours lie, and how they are sorted by size for the search.

use serde::{Deserialize, Serialize};

use super::lattice::Lattice;
use crate::geometry::Boundary;
use crate::world::World;

/// Particles whose reach is within a factor of two, which share a grid of cells.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Level {
    /// Those that reach further than this belong to it, or to a level before it.
    pub above: f64,
    /// Two particles interact within the sum of their reaches.
    pub reach: f64,
}

/// In internal units.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub lattice: [Lattice; 3],
    /// Largest first. Points have one.
    pub levels: Vec<Level>,
    /// Neighbours are listed this far beyond their range.
    pub skin: f64,
    /// Moving further in one step is a failure.
    pub longest_move: f64,
}

/// One side of the box.
#[derive(Clone, Copy)]
pub struct Side {
    /// Twice the axis, plus 1 for the high side.
    pub number: usize,
    pub axis: usize,
    pub anchor: u32,
}

impl Grid {
    pub fn level_of(&self, radius: f64) -> usize {
        self.levels
            .iter()
            .position(|level| radius > level.above)
            .unwrap_or(self.levels.len() - 1)
    }

    /// A position in internal units, from the lattice's origin. It is not wrapped into a periodic box.
    #[inline]
    pub fn place(&self, anchor: [u32; 3], offset: [f64; 3]) -> glam::DVec3 {
        let along = |axis: usize| {
            let lattice = &self.lattice[axis];
            f64::from(anchor[axis].wrapping_sub(lattice.zero) as i32) * lattice.quantum + offset[axis]
        };
        glam::DVec3::new(along(0), along(1), along(2))
    }

    /// The sides of the box that are walls.
    pub fn walled_sides(&self) -> impl Iterator<Item = Side> {
        (0..6).filter_map(|number| {
            let axis = number / 2;
            let lattice = &self.lattice[axis];
            let anchor = if number % 2 == 0 { lattice.zero } else { lattice.top };
            (lattice.boundary == Boundary::Wall).then_some(Side { number, axis, anchor })
        })
    }
}

/// Halves the largest radius until every one has a level. The radii of this rank lie in these intervals.
pub fn levels_of(radii: impl Iterator<Item = (f64, f64)> + Clone, world: World) -> Vec<Level> {
    let mut levels: Vec<Level> = Vec::new();
    let mut bound = f64::INFINITY;
    loop {
        let within = radii.clone().filter(|&(low, _)| low <= bound);
        let reach = world.greatest(within.map(|(_, high)| high.min(bound)).fold(-1.0, f64::max));
        if reach < 0.0 {
            break;
        }
        bound = reach / 2.0;
        levels.push(Level { above: bound, reach });
        if reach <= 0.0 {
            break;
        }
    }
    levels
}
