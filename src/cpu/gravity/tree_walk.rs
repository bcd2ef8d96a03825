//! The dual tree walk of the fast multipole method (Dehnen, 2002), which `solver.rs` runs.
//!
//! The walk descends through the tree's cells as targets. Each target cell adds the source cells that are far enough
//! away to its local expansion, and passes the expansion and the remaining sources on to its children. At a group of at
//! most `GROUP` targets, the remaining sources are summed directly. The order of every sum is independent of the
//! threads.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::expansion::Expansion;
use super::kernels::Sources;
use super::node_list::NodeList;
use super::opening::{GROUP, OpeningCriterion, Targets, tolerance};
use super::tree::{Cell, LEAF, Tree};
use crate::cpu::simd::lanes::{Lanes, Narrow};
use crate::simd::with_simd;
use crate::system::laws::gravity::GravityField;

/// The fewest targets in a subtree that is worth splitting between threads.
const FEWEST_TO_SHARE: usize = 512;
/// The number of SIMD registers of source cells that are classified together.
const BATCH_REGISTERS: usize = 16;

/// One thread's working memory: the lists of source cells for the current target cell.
#[derive(Default)]
struct Scratch<T> {
    /// The cells that are yet to be classified.
    pending: NodeList,
    /// The cells whose children are classified next.
    opened: NodeList,
    /// The cells that join the local expansion.
    far: NodeList,
    /// The cells that act on each target as point masses.
    points: NodeList,
    /// The cells that act on each target through their monopole and quadrupole.
    quadrupoles: NodeList,
    /// The cells that are left to the target's children. For a group, these are leaves whose bodies act one by one.
    undecided: NodeList,
    /// The positions and masses of all the point sources of a group.
    bodies: Vec<[T; 4]>,
}

/// The state that a target cell passes on to its children.
struct Inherited {
    far_field: Expansion,
    /// The source cells that `far_field` does not include.
    undecided: Vec<u32>,
    /// The roughness, as `opening.rs` defines it, due to the cells in `far_field`.
    far_roughness: f64,
    /// The roughness due to all source cells. It has no meaning for a group, which has no children.
    roughness: f64,
}

/// The inputs and the working memory of one walk.
pub struct Walk<'a, T> {
    tree: &'a Tree<T>,
    law: &'a GravityField,
    with_potential: bool,
    tolerance: f64,
    /// The range of sorted bodies whose accelerations this rank computes.
    targets: Range<usize>,
    scratches: Vec<Mutex<Scratch<T>>>,
}

impl<'a, T: Lanes> Walk<'a, T> {
    /// Walks the tree. `results` has an entry for each sorted body, and at least the entries of `targets` receive their
    /// acceleration and potential.
    pub fn run(
        tree: &'a Tree<T>,
        law: &'a GravityField,
        theta: f64,
        with_potential: bool,
        targets: Range<usize>,
        results: &mut [[T; 4]],
    ) {
        let walk = Self {
            tree,
            law,
            with_potential,
            tolerance: tolerance(theta, results.len()),
            targets,
            scratches: (0..rayon::current_num_threads()).map(|_| Mutex::default()).collect(),
        };
        let everything = Inherited {
            far_field: Expansion::NONE,
            undecided: vec![0],
            far_roughness: 0.0,
            roughness: 0.0,
        };
        walk.descend(0, &everything, results);
    }

    /// Computes the results for the bodies of the target cell with index `number`. `results` covers exactly those
    /// bodies.
    fn descend(&self, number: usize, parent: &Inherited, results: &mut [[T; 4]]) {
        let cell = &self.tree.cells[number];
        if cell.particles().end <= self.targets.start || cell.particles().start >= self.targets.end {
            return;
        }
        let scratch = &self.scratches[rayon::current_thread_index().unwrap_or(0) % self.scratches.len()];
        let mut scratch = scratch.lock().unwrap_or_else(PoisonError::into_inner);
        let mut inherited = with_simd!(simd => self.classify_sources(simd, cell, parent, &mut scratch));
        with_simd!(simd => inherited.far_field.add(simd, &self.tree.cells, scratch.far.all(), self.law.softening_squared));
        if results.len() <= GROUP {
            return self.sum_forces(cell, &inherited.far_field, &mut scratch, results);
        }
        inherited.undecided = scratch.undecided.all().to_vec();
        drop(scratch);

        let is_worth_sharing = results.len() >= FEWEST_TO_SHARE;
        let (first_results, second_results) = results.split_at_mut(self.tree.cells[number + 1].particles().len());
        let mut first = || self.descend(number + 1, &inherited, first_results);
        let mut second = || self.descend(number + cell.second_child_offset() as usize, &inherited, second_results);
        if is_worth_sharing {
            rayon::join(first, second);
        } else {
            first();
            second();
        }
    }

    /// Sorts the sources that the parent left undecided into the scratch's lists, opening one level of cells at a time.
    ///
    /// If the target is a group, only leaves stay undecided. The caller must still add the `far` and `undecided` lists
    /// to the returned state.
    #[inline(always)]
    fn classify_sources<S: Simd>(
        &self,
        simd: S,
        cell: &Cell<T>,
        parent: &Inherited,
        scratch: &mut Scratch<T>,
    ) -> Inherited {
        let cells = &self.tree.cells[..];
        let is_group = cell.particles().len() <= GROUP;
        let targets = Targets::new(simd, &self.tree.sorted[cell.particles()]);
        let criterion = OpeningCriterion::new(&targets, self.law.softening_squared, self.tolerance * parent.roughness);
        let zero = Narrow::<S, T>::splat(simd, T::of(0.0));
        let mut far_roughness = zero;
        let mut near_roughness = zero;
        let Scratch {
            pending,
            opened,
            far,
            points,
            quadrupoles,
            undecided,
            ..
        } = scratch;
        for list in [&mut *far, points, quadrupoles, undecided] {
            list.clear();
        }
        pending
            .refill(parent.undecided.len())
            .copy_from_slice(&parent.undecided);
        let mut measured = ArrayVec::<_, BATCH_REGISTERS>::new();
        let mut classes = ArrayVec::<_, BATCH_REGISTERS>::new();
        while pending.len() > 0 {
            opened.clear();
            for list in [&mut *opened, far, points, quadrupoles, undecided] {
                list.reserve(pending.len());
            }
            // Each stage has a loop of its own, so that the processor can overlap its iterations.
            let width = Narrow::<S, T>::LEN;
            for start in (0..pending.len()).step_by(BATCH_REGISTERS * width) {
                measured.clear();
                for first in (start..pending.len().min(start + BATCH_REGISTERS * width)).step_by(width) {
                    measured.push(criterion.measure(simd, cells, pending.from(first)));
                }
                classes.clear();
                for (number, measured) in measured.iter().enumerate() {
                    let class = criterion.classify::<S, T>(simd, measured);
                    let left = T::first_lanes(simd, pending.len() - start - number * width) & class.has_mass;
                    let (is_far, left) = (left & class.is_far, left & !class.is_far);
                    far_roughness += is_far.select(class.roughness, zero);
                    let (is_point, is_quadrupole) = (class.is_point.to_bitmask(), class.is_quadrupole.to_bitmask());
                    let is_opened = !class.is_leaf & class.is_wider;
                    near_roughness += (left & !is_opened).select(class.roughness, zero);
                    let choices = if is_group {
                        [is_point, is_quadrupole, !class.is_leaf.to_bitmask()]
                    } else {
                        [0, 0, is_opened.to_bitmask()]
                    };
                    classes.push((is_far.to_bitmask(), left.to_bitmask(), choices));
                }
                for (number, &(is_far, left, [is_point, is_quadrupole, is_opened])) in classes.iter().enumerate() {
                    let numbers = pending.from(start + number * width);
                    far.append(simd, numbers, is_far);
                    if is_group {
                        points.append(simd, numbers, left & is_point);
                        quadrupoles.append(simd, numbers, left & !is_point & is_quadrupole);
                    }
                    let left = left & !is_point & !is_quadrupole;
                    opened.append(simd, numbers, left & is_opened);
                    undecided.append(simd, numbers, left & !is_opened);
                }
            }
            for (children, &number) in pending
                .refill(2 * opened.len())
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(opened.all())
            {
                *children = [number + 1, number + cells[number as usize].second_child_offset()];
            }
        }
        let far_roughness = parent.far_roughness + far_roughness.reduce_sum().wide();
        Inherited {
            far_field: parent.far_field.moved_to(targets.centre, targets.radius),
            undecided: Vec::new(),
            far_roughness,
            roughness: far_roughness + near_roughness.reduce_sum().wide(),
        }
    }

    /// Sums the point masses, the quadrupoles and the local expansion at each target of a group.
    fn sum_forces(&self, group: &Cell<T>, far_field: &Expansion, scratch: &mut Scratch<T>, results: &mut [[T; 4]]) {
        let Tree { cells, sorted, .. } = self.tree;
        let room = scratch.points.len() + LEAF * scratch.undecided.len();
        if scratch.bodies.len() < room {
            scratch.bodies.resize(2 * room, [T::of(0.0); 4]);
        }
        for (body, &number) in scratch.bodies.iter_mut().zip(scratch.points.all()) {
            *body = cells[number as usize].position;
        }
        let mut end = scratch.points.len();
        for &number in scratch.undecided.all() {
            let leaf = cells[number as usize].particles();
            // A copy of fixed size is faster. Its surplus is overwritten by the next leaf, or ignored.
            match sorted[leaf.start..].first_chunk::<LEAF>() {
                Some(full) => scratch.bodies[end..end + LEAF].copy_from_slice(full),
                None => scratch.bodies[end..end + leaf.len()].copy_from_slice(&sorted[leaf.clone()]),
            }
            end += leaf.len();
        }
        let sources = Sources {
            law: self.law,
            with_potential: self.with_potential,
            bodies: &scratch.bodies[..end],
            cells,
            near_cells: scratch.quadrupoles.all(),
            far_field: Some(far_field),
        };
        sources.sum_forces(&sorted[group.particles()], results);
    }
}
