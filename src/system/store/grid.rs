//! The geometry of the neighbour search: a lattice for each axis, and the levels that group particles by size.

use serde::{Deserialize, Serialize};

use super::lattice::Lattice;
use crate::geometry::Boundary;
use crate::world::World;

/// A class of particles whose reaches are within a factor of two. Each level has its own grid of cells.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Level {
    /// The exclusive lower bound on the reach. A particle that reaches further belongs to this level or to an earlier
    /// one.
    pub above: f64,
    /// The largest reach in the level. Two particles interact within the sum of their reaches.
    pub reach: f64,
}

/// The parameters of the neighbour search, in internal units.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub lattice: [Lattice; 3],
    /// The levels, largest particles first. Point particles have a single level.
    pub levels: Vec<Level>,
    /// The Verlet skin: neighbours are listed this far beyond their range of interaction.
    pub skin: f64,
    /// The longest displacement allowed in one step. A particle that moves further stops the run.
    pub longest_move: f64,
}

/// One side of the box.
#[derive(Clone, Copy)]
pub struct Side {
    /// Twice the axis, plus 1 for the high side.
    pub number: usize,
    pub axis: usize,
    /// The side's position on the lattice of its axis.
    pub anchor: u32,
}

impl Grid {
    pub fn level_of(&self, radius: f64) -> usize {
        self.levels
            .iter()
            .position(|level| radius > level.above)
            .unwrap_or(self.levels.len() - 1)
    }

    /// Returns a position in internal units, relative to the lattice's origin. It is not wrapped into a periodic box.
    #[inline]
    pub fn place(&self, anchor: [u32; 3], offset: [f64; 3]) -> glam::DVec3 {
        let along = |axis: usize| {
            let lattice = &self.lattice[axis];
            f64::from(anchor[axis].wrapping_sub(lattice.zero) as i32) * lattice.quantum + offset[axis]
        };
        glam::DVec3::new(along(0), along(1), along(2))
    }

    /// Returns the sides of the box that are walls.
    pub fn walled_sides(&self) -> impl Iterator<Item = Side> {
        (0..6).filter_map(|number| {
            let axis = number / 2;
            let lattice = &self.lattice[axis];
            let anchor = if number % 2 == 0 { lattice.zero } else { lattice.top };
            (lattice.boundary == Boundary::Wall).then_some(Side { number, axis, anchor })
        })
    }
}

/// Makes levels, from the largest radius down, until every radius has one. `radii` gives the intervals that hold this
/// rank's radii. This is a collective operation.
pub fn levels_of(radii: impl Iterator<Item = (f64, f64)> + Clone, world: World) -> Vec<Level> {
    let mut levels: Vec<Level> = Vec::new();
    let mut bound = f64::INFINITY;
    loop {
        let within = radii.clone().filter(|&(low, _)| low <= bound);
        let reach = world.all_reduce_max_f64(within.map(|(_, high)| high.min(bound)).fold(-1.0, f64::max));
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
