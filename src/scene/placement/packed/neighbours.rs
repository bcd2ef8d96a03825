//! The neighbour lists of a packing that is being relaxed.
//!
//! Each size class has a grid of its own, and a sphere searches only its own class and the larger ones, so the work is
//! linear in the count for any range of sizes.

use std::collections::BTreeMap;

use glam::{DVec3, I64Vec3};
use rayon::prelude::*;

use crate::geometry::Ball;

/// The number of spheres in one parallel task. It is fixed, so that sums do not depend on the number of threads.
pub const CHUNK: usize = 1024;

/// The lengths of the periodic axes.
#[derive(Clone, Copy)]
pub struct Periods {
    lengths: DVec3,
    inverses: DVec3,
}

impl Periods {
    /// An axis whose length is 0 is not periodic.
    pub fn new(lengths: DVec3) -> Self {
        let inverses = DVec3::select(lengths.cmpgt(DVec3::ZERO), lengths.recip(), DVec3::ZERO);
        Self { lengths, inverses }
    }

    /// Returns the shortest of a separation's periodic images.
    #[inline]
    pub fn shortest(&self, separation: DVec3) -> DVec3 {
        // Adding and subtracting this number rounds to an integer, without the library call that `round` may need.
        const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
        separation - (separation * self.inverses + ROUNDER - ROUNDER) * self.lengths
    }
}

/// The spheres of one size class, sorted into cells. Distant cells share the slots of one table, so empty space takes
/// no memory.
struct Grid {
    origin: DVec3,
    cells_per_length: DVec3,
    /// The number of cells along each axis. A cell beyond the last is the first again.
    cells: I64Vec3,
    /// The index in `members` at which each slot starts, followed by the number of members.
    starts: Vec<u32>,
    members: Vec<u32>,
}

impl Grid {
    /// Builds a grid whose cells are at least `width` wide.
    fn new(balls: &[Ball], members: &[u32], width: f64, periods: Periods) -> Self {
        let centers = || members.iter().map(|&member| balls[member as usize].center);
        let origin = centers().fold(DVec3::INFINITY, DVec3::min);
        let extent = centers().fold(DVec3::NEG_INFINITY, DVec3::max) - origin + width;
        let lengths = DVec3::select(periods.lengths.cmpgt(DVec3::ZERO), periods.lengths, extent);
        let cells = (lengths / width).floor().clamp(DVec3::ONE, DVec3::splat(1e6));
        let mut grid = Self {
            origin,
            cells_per_length: cells / lengths,
            cells: cells.as_i64vec3(),
            starts: vec![0; (2 * members.len()).next_power_of_two() + 1],
            members: vec![0; members.len()],
        };
        let slot_of = |&member: &u32| grid.slot(grid.cell_at(balls[member as usize].center));
        let slots: Vec<usize> = members.par_iter().with_min_len(CHUNK).map(slot_of).collect();
        slots.iter().for_each(|&slot| grid.starts[slot] += 1);
        let mut end = 0;
        for start in &mut grid.starts {
            end += *start;
            *start = end;
        }
        for (&member, &slot) in members.iter().zip(&slots).rev() {
            grid.starts[slot] -= 1;
            grid.members[grid.starts[slot] as usize] = member;
        }
        grid
    }

    fn cell_at(&self, point: DVec3) -> I64Vec3 {
        let cell = ((point - self.origin) * self.cells_per_length).floor();
        cell.as_i64vec3().rem_euclid(self.cells)
    }

    fn slot(&self, cell: I64Vec3) -> usize {
        (cell.x + self.cells.x * (cell.y + self.cells.y * cell.z)) as usize & (self.starts.len() - 2)
    }

    /// Visits the members in the cells around a point, and some others. A member may be visited more than once.
    fn visit_near(&self, point: DVec3, mut visit: impl FnMut(u32)) {
        let middle = self.cell_at(point);
        let around = |axis: usize| {
            let (cell, last) = (middle[axis], self.cells[axis] - 1);
            let before = if cell == 0 { last } else { cell - 1 };
            let after = if cell == last { 0 } else { cell + 1 };
            [before, cell, after].into_iter().take(last as usize + 1)
        };
        for z in around(2) {
            for y in around(1) {
                let mut visit_slots = |first: usize, last: usize| {
                    let members = &self.members[self.starts[first] as usize..self.starts[last + 1] as usize];
                    members.iter().for_each(|&member| visit(member));
                };
                let slot = |x| self.slot(I64Vec3::new(x, y, z));
                if middle.x > 0 && middle.x + 1 < self.cells.x && slot(middle.x - 1) + 2 == slot(middle.x + 1) {
                    visit_slots(slot(middle.x - 1), slot(middle.x + 1));
                } else {
                    around(0).for_each(|x| visit_slots(slot(x), slot(x)));
                }
            }
        }
    }
}

pub struct Neighbours {
    starts: Vec<usize>,
    others: Vec<u32>,
}

impl Neighbours {
    /// Lists, for each of the first `movable` balls, the balls that it would touch if all radii were multiplied by
    /// `reach`.
    pub fn new(balls: &[Ball], movable: usize, reach: f64, periods: Periods) -> Self {
        let pairs = close_pairs(balls, reach, periods);
        let both_ways = || {
            let pairs = pairs.iter().flatten().flat_map(|&[a, b]| [[a, b], [b, a]]);
            pairs.filter(|&[own, _]| (own as usize) < movable)
        };
        let mut starts = vec![0; movable + 1];
        both_ways().for_each(|[own, _]| starts[own as usize] += 1);
        let mut end = 0;
        for start in &mut starts {
            end += *start;
            *start = end;
        }
        let mut others = vec![0; end];
        both_ways().for_each(|[own, other]| {
            starts[own as usize] -= 1;
            others[starts[own as usize]] = other;
        });
        Self { starts, others }
    }

    pub fn of(&self, ball: usize) -> &[u32] {
        &self.others[self.starts[ball]..self.starts[ball + 1]]
    }
}

/// Returns once each pair that would touch if all radii were multiplied by `reach`.
fn close_pairs(balls: &[Ball], reach: f64, periods: Periods) -> Vec<Vec<[u32; 2]>> {
    let largest = balls.iter().map(|ball| ball.radius).fold(0.0, f64::max);
    let class_of = |ball: &Ball| libm::ilogb(largest / ball.radius);
    let mut classes: BTreeMap<i32, Vec<u32>> = BTreeMap::new();
    for (index, ball) in balls.iter().enumerate() {
        classes.entry(class_of(ball)).or_default().push(index as u32);
    }
    let grid_of = |(class, members): (i32, Vec<u32>)| {
        let radii = members.iter().map(|&member| balls[member as usize].radius);
        let width = 2.0 * reach * radii.fold(0.0, f64::max);
        (class, Grid::new(balls, &members, width, periods))
    };
    let grids: Vec<(i32, Grid)> = classes.into_iter().map(grid_of).collect();
    let search = |(chunk, own): (usize, &[Ball])| {
        let mut pairs = Vec::new();
        let mut found = Vec::new();
        for (index, ball) in ((chunk * CHUNK) as u32..).zip(own) {
            let own_class = class_of(ball);
            for (class, grid) in grids.iter().take_while(|(class, _)| *class <= own_class) {
                grid.visit_near(ball.center, |member| {
                    if *class < own_class || member > index {
                        let other = &balls[member as usize];
                        let limit = reach * (ball.radius + other.radius);
                        if periods.shortest(ball.center - other.center).length_squared() < limit * limit {
                            found.push(member);
                        }
                    }
                });
            }
            found.sort_unstable();
            found.dedup();
            pairs.extend(found.drain(..).map(|other| [index, other]));
        }
        pairs
    };
    balls.par_chunks(CHUNK).enumerate().map(search).collect()
}
