//! The interface between `ListedStore` and a short-range force term. Each term keeps neighbour lists in the form that
//! suits it. `contact::spheres` and `potential::clusters` implement it.

use rustc_hash::FxHashSet;

use super::blocks::Blocks;
use super::pass::{Outcome, Pass, Task};
use super::store::Step;
use super::verlet::Verlet;
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::simd::lanes::Lanes;
use crate::system::{ContactHistory, Load, MigrationBuffer, Model, WallHistory};

/// The particles that arrive from feeds or other ranks during a rebuild, with their contact history.
#[derive(Clone, Copy)]
pub struct Arrivals<'a> {
    pub migration_buffer: &'a MigrationBuffer,
    /// The index of the first arriving particle before the sort.
    pub first: usize,
}

pub trait PairTerm<T: Lanes>: Send + 'static {
    /// Frees whatever the next lists will not need, before memory use peaks in the rebuild.
    fn unlist(&mut self) {}

    /// Builds new neighbour lists, and carries over any contact history from the old ones.
    fn list(&mut self, sorted: &Sorted<T>, arrivals: Arrivals);

    /// Prepares for a pass. It is called before each `run`, while the blocks are not yet split into tasks.
    fn prepare(&mut self, _: Step<T>, _: &Blocks<T>) {}

    /// Sums the forces in parallel, and hands each task to the integrator while its chunk is in the cache. Returns the
    /// outcomes in the tasks' order.
    fn run(&mut self, pass: &Pass<T>, integrator: &Verlet<T>, tasks: Vec<Task<T>>) -> Vec<Outcome>;

    /// Updates the constants of the force law. The kind of law must not change.
    fn retune(&mut self, model: &Model);

    /// Returns the contact history of the particles whose indices are `wanted`, and the history of all wall contacts.
    fn history(&self, _: &Blocks<T>, _wanted: &dyn Fn(usize) -> bool) -> (ContactHistory, WallHistory) {
        Default::default()
    }

    /// Drops the history of the particles with these ids, which are about to leave.
    fn forget(&mut self, _: FxHashSet<u32>) {}

    /// Returns the loads on the walls, after an observing pass that was asked for them.
    fn loads(&self) -> Vec<Load> {
        Vec::new()
    }
}
