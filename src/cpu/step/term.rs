//! What the store asks of a force between neighbours, which keeps the lists that suit it.

use rustc_hash::FxHashSet;

use super::blocks::Blocks;
use super::store::Step;
use super::verlet::{Outcome, Pass, Task};
use crate::cpu::neighbours::sorting::Sorted;
use crate::cpu::simd::lanes::Lanes;
use crate::system::{ContactHistory, Load, MigrationBuffer, Model, WallHistory};

/// Particles from other ranks, which bring their history with them.
#[derive(Clone, Copy)]
pub struct Arrivals<'a> {
    pub migration_buffer: &'a MigrationBuffer,
    /// The index of the first, before the sort.
    pub first: usize,
}

pub trait PairTerm<T: Lanes>: Send + 'static {
    /// Lets go of what the next lists will not need, before memory peaks.
    fn unlist(&mut self) {}

    /// Makes new lists, and hands on what the old ones remember.
    fn list(&mut self, sorted: &Sorted<T>, arrivals: Option<Arrivals>);

    /// Comes before each `run`, while the particles can still be read as a whole.
    fn prepare(&mut self, _: Step<T>, _: &Blocks<T>) {}

    /// Gives each chunk's task to `Pass::run`, on every core. The outcomes are in the tasks' order.
    fn run(&mut self, pass: &Pass<T>, tasks: Vec<Task<T>>) -> Vec<Outcome>;

    /// Takes the new constants of the same law.
    fn retune(&mut self, model: &Model);

    /// The history of the particles whose indices are `wanted`.
    fn springs(&self, _: &Blocks<T>, _wanted: &dyn Fn(usize) -> bool) -> (Vec<ContactHistory>, Vec<WallHistory>) {
        Default::default()
    }

    /// The particles with these ids are leaving.
    fn forget(&mut self, _: FxHashSet<u32>) {}

    /// What the last pass that observed found on the walls.
    fn loads(&self) -> Vec<Load> {
        Vec::new()
    }
}
