//! The tree of the fast multipole method, which `solver.rs` rebuilds for every evaluation of the forces.
//!
//! It is a binary tree over the bodies in Morton order. Each cell is split at the highest bit in which its keys differ,
//! so three successive bits make one level of an octree. A cell stores its monopole and its second moments.

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use crate::cpu::simd::lanes::Lanes;
use crate::system::laws::gravity::grid_exponent;

/// The most particles in a leaf.
pub const LEAF: usize = 8;
/// The number of bits of each coordinate in a Morton key.
const KEY_BITS: u32 = 21;
/// Two subtrees are built in parallel only if each has more particles than this.
const FEWEST_TO_SHARE: usize = 8192;

/// A node of the tree. Cells are stored in depth-first order, so the first child follows its parent. Each member is a
/// record of four words, which `Lanes::gather` can load.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Cell<T> {
    /// The centre of mass, and the mass.
    pub position: [T; 4],
    /// The radius that bounds the massive particles about the centre of mass, their mean square distance from it, and
    /// the particle count. The last word holds the bits of the index offset to the second child, or 0 for a leaf.
    pub size: [T; 4],
    /// The diagonal second moments per unit mass (xx, yy, zz), about the centre of mass. The last word holds the bits
    /// of the index of the first particle.
    pub squares: [T; 4],
    /// The off-diagonal second moments per unit mass (yz, zx, xy). The last word holds the bits of the particle count.
    pub cross_terms: [T; 4],
}

impl<T: Lanes> Cell<T> {
    /// Returns the index of the second child minus that of this cell, or 0 for a leaf.
    #[inline(always)]
    pub fn second_child_offset(&self) -> u32 {
        self.size[3].to_bits()
    }

    /// Returns the range of the cell's particles in `Tree::sorted`.
    #[inline(always)]
    pub fn particles(&self) -> Range<usize> {
        let first = self.squares[3].to_bits() as usize;
        first..first + self.cross_terms[3].to_bits() as usize
    }
}

/// The moments and the bounds of a cell's massive particles, in f64, while the tree is built.
#[derive(Clone, Copy)]
struct Summary {
    centre: DVec3,
    mass: f64,
    radius: f64,
    low: DVec3,
    high: DVec3,
    /// The second moments per unit mass about the centre of mass, laid out as in `Cell`.
    squares: DVec3,
    cross_terms: DVec3,
}

fn cross_terms(separation: DVec3) -> DVec3 {
    DVec3::new(
        separation.y * separation.z,
        separation.z * separation.x,
        separation.x * separation.y,
    )
}

impl Summary {
    const EMPTY: Self = Self {
        centre: DVec3::ZERO,
        mass: 0.0,
        radius: 0.0,
        low: DVec3::INFINITY,
        high: DVec3::NEG_INFINITY,
        squares: DVec3::ZERO,
        cross_terms: DVec3::ZERO,
    };

    fn of_leaf<T: Lanes>(bodies: &[[T; 4]]) -> Self {
        let masses = || {
            let all = bodies.iter().map(|body| (vector(body), body[3].wide()));
            all.filter(|&(_, mass)| mass > 0.0)
        };
        let mut whole = Self::EMPTY;
        for (position, mass) in masses() {
            whole.centre += position * mass;
            whole.mass += mass;
            whole.low = whole.low.min(position);
            whole.high = whole.high.max(position);
        }
        if whole.mass == 0.0 {
            return whole;
        }
        let per_mass = 1.0 / whole.mass;
        // Rounding must not move the centre of coincident particles off them.
        whole.centre = (whole.centre * per_mass).max(whole.low).min(whole.high);
        let mut farthest_squared = 0f64;
        for (position, mass) in masses() {
            let separation = position - whole.centre;
            whole.squares += separation * separation * (mass * per_mass);
            whole.cross_terms += cross_terms(separation) * (mass * per_mass);
            farthest_squared = farthest_squared.max(separation.length_squared());
        }
        whole.radius = farthest_squared.sqrt();
        whole
    }

    /// Combines the summaries of two cells, using the parallel axis theorem for the second moments.
    fn and(self, other: Self) -> Self {
        if self.mass == 0.0 || other.mass == 0.0 {
            return if self.mass > 0.0 { self } else { other };
        }
        let mass = self.mass + other.mass;
        let own_fraction = self.mass / mass;
        let other_fraction = other.mass / mass;
        let separation = other.centre - self.centre;
        let low = self.low.min(other.low);
        let high = self.high.max(other.high);
        let centre = (self.centre * own_fraction + other.centre * other_fraction)
            .max(low)
            .min(high);
        let distance = separation.length();
        let around_both = (self.radius + distance * other_fraction).max(other.radius + distance * own_fraction);
        let to_farthest_corner = (centre - low).max(high - centre).length();
        let mean = |own: DVec3, others: DVec3, between: DVec3| {
            own * own_fraction + others * other_fraction + between * (own_fraction * other_fraction)
        };
        Self {
            centre,
            mass,
            radius: around_both.min(to_farthest_corner),
            low,
            high,
            squares: mean(self.squares, other.squares, separation * separation),
            cross_terms: mean(self.cross_terms, other.cross_terms, cross_terms(separation)),
        }
    }

    fn cell<T: Lanes>(&self, particles: Range<usize>, second_child_offset: usize) -> Cell<T> {
        let record = |vector: DVec3, last: T| [T::of(vector.x), T::of(vector.y), T::of(vector.z), last];
        let size = DVec3::new(self.radius, self.squares.element_sum(), particles.len() as f64);
        Cell {
            position: record(self.centre, T::of(self.mass)),
            size: record(size, T::from_bits(second_child_offset as u32)),
            squares: record(self.squares, T::from_bits(particles.start as u32)),
            cross_terms: record(self.cross_terms, T::from_bits(particles.len() as u32)),
        }
    }
}

#[derive(Default)]
pub struct Tree<T> {
    /// The Morton key and the row of each sorted body. The previous step's order is kept, since it is nearly sorted.
    order: Vec<(u64, u32)>,
    /// The positions and masses of the bodies, in Morton order.
    pub sorted: Vec<[T; 4]>,
    pub cells: Vec<Cell<T>>,
}

/// Inserts two zero bits after each of the low 21 bits, so that three coordinates can be interleaved.
#[inline(always)]
fn spread(bits: u32) -> u64 {
    /// The result for each number of seven bits.
    const TABLE: [u32; 128] = {
        let mut table = [0; 128];
        let mut number = 1;
        while number < 128 {
            table[number] = table[number / 2] << 3 | number as u32 & 1;
            number += 1;
        }
        table
    };
    let part = |number: u32| u64::from(TABLE[(bits >> (7 * number) & 127) as usize]) << (21 * number);
    part(0) | part(1) | part(2)
}

fn vector<T: Lanes>(position: &[T; 4]) -> DVec3 {
    DVec3::new(position[0].wide(), position[1].wide(), position[2].wide())
}

impl<T: Lanes> Tree<T> {
    /// Rebuilds the tree from each body's position and mass. There must be at least one body.
    pub fn rebuild(&mut self, bodies: &[[T; 4]]) {
        self.sort(bodies);
        let mut cells = std::mem::take(&mut self.cells);
        cells.clear();
        self.build(0..bodies.len(), &mut cells);
        self.cells = cells;
    }

    /// Returns the original row of each body in `sorted`.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.order.iter().map(|&(_, row)| row as usize)
    }

    fn sort(&mut self, bodies: &[[T; 4]]) {
        let histogram = |bodies: &[[T; 4]]| {
            let mut exponents = [0; 256];
            for body in bodies {
                let exponent = |axis: usize| ((body[axis].wide() as f32).to_bits() >> 23) as u8;
                exponents[usize::from(exponent(0).max(exponent(1)).max(exponent(2)))] += 1;
            }
            exponents
        };
        let histograms = bodies.par_chunks(FEWEST_TO_SHARE).map(histogram);
        let exponents = histograms.reduce(|| [0; 256], |a, b| std::array::from_fn(|bin| a[bin] + b[bin]));
        let half = f64::from(1u32 << (KEY_BITS - 1));
        let scale = libm::ldexp(half, 127 - grid_exponent(&exponents) as i32);
        if self.order.len() != bodies.len() {
            self.order = (0..bodies.len() as u32).map(|row| (0, row)).collect();
        }
        self.order.par_iter_mut().for_each(|(key, row)| {
            let body = &bodies[*row as usize];
            let cell = |axis: usize| ((body[axis].wide() * scale + half) as u32).min((1 << KEY_BITS) - 1);
            *key = spread(cell(0)) << 2 | spread(cell(1)) << 1 | spread(cell(2));
        });
        self.order
            .par_sort_by_key(|&(key, row)| u128::from(key) << 32 | u128::from(row));
        self.order
            .par_iter()
            .map(|&(_, row)| bodies[row as usize])
            .collect_into_vec(&mut self.sorted);
    }

    /// Appends the subtree over a range of sorted particles to `cells`, and returns the summary of its root.
    fn build(&self, particles: Range<usize>, cells: &mut Vec<Cell<T>>) -> Summary {
        if particles.len() <= LEAF {
            let summary = Summary::of_leaf(&self.sorted[particles.clone()]);
            cells.push(summary.cell(particles, 0));
            return summary;
        }
        let at = cells.len();
        cells.push(Summary::EMPTY.cell(0..0, 0));
        // The cell is split at the highest bit in which its keys differ, or in the middle if they are all equal.
        let keys = &self.order[particles.clone()];
        let split = match (keys[0].0 ^ keys[keys.len() - 1].0).checked_ilog2() {
            Some(bit) => keys.partition_point(|&(key, _)| key >> bit & 1 == 0),
            None => keys.len() / 2,
        };
        let left = particles.start..particles.start + split;
        let right = left.end..particles.end;
        let second_child;
        let summary = if left.len().min(right.len()) > FEWEST_TO_SHARE {
            let mut theirs = Vec::with_capacity(right.len() / 2);
            let (left, right) = rayon::join(|| self.build(left, cells), || self.build(right, &mut theirs));
            second_child = cells.len();
            cells.append(&mut theirs);
            left.and(right)
        } else {
            let left = self.build(left, cells);
            second_child = cells.len();
            left.and(self.build(right, cells))
        };
        cells[at] = summary.cell(particles, second_child - at);
        summary
    }
}
