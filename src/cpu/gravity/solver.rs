//! The solver for mutual gravity, which `cpu/step/dynamics.rs` calls before each evaluation of the forces. It walks a
//! tree or sums all pairs, and is the CPU twin of `shaders/gravity/solver.wgsl`.

use rayon::prelude::*;

use super::direct;
use super::kernels::Sources;
use super::tree::Tree;
use super::tree_walk::Walk;
use crate::cpu::simd::lanes::Lanes;
use crate::system::laws::gravity::GravityField;
use crate::world::World;

const TARGETS_IN_A_TASK: usize = 64;

/// Computes the gravitational acceleration of every body. It keeps its buffers from step to step.
#[derive(Default)]
pub struct GravitySolver<T> {
    tree: Tree<T>,
    /// The results in the tree's order.
    sorted_results: Vec<[T; 4]>,
    /// The acceleration and potential of each body, in the caller's order.
    results: Vec<[T; 4]>,
}

impl<T: Lanes> GravitySolver<T> {
    /// Takes each body's position and mass, and returns its acceleration and, if `potential` is set, its potential.
    ///
    /// This is a collective operation: every rank holds all the bodies, computes its portion, and receives all the
    /// results.
    pub fn solve(&mut self, law: &GravityField, bodies: &[[T; 4]], potential: bool, world: World) -> &[[T; 4]] {
        self.results.resize(bodies.len(), [T::of(0.0); 4]);
        if bodies.is_empty() {
            return &self.results;
        }
        if let Some(theta) = law.theta {
            self.tree.rebuild(bodies);
            self.sorted_results.resize(bodies.len(), [T::of(0.0); 4]);
            let portion = world.portion(bodies.len(), 1);
            Walk::run(
                &self.tree,
                law,
                theta,
                potential,
                portion.clone(),
                &mut self.sorted_results,
            );
            world.all_gather_in_place(&mut self.sorted_results, portion);
            for (row, &result) in self.tree.rows().zip(&self.sorted_results) {
                self.results[row] = result;
            }
            return &self.results;
        }
        // Tracers have no mass and may be most of the particles, so they are left out of the sources.
        let has_mass = |body: &[T; 4]| body[3] > T::of(0.0);
        let (sources, tracers): (Vec<[T; 4]>, Vec<[T; 4]>) = bodies.iter().copied().partition(has_mass);
        let all = Sources {
            law,
            with_potential: potential,
            bodies: &sources,
            cells: &[],
            near_cells: &[],
            far_field: None,
        };
        let sum_on_every_core = |targets: &[[T; 4]], results: &mut [[T; 4]]| {
            let portion = world.portion(targets.len(), TARGETS_IN_A_TASK);
            let tasks = targets[portion.clone()].par_chunks(TARGETS_IN_A_TASK);
            let tasks = tasks.zip(results[portion.clone()].par_chunks_mut(TARGETS_IN_A_TASK));
            tasks.for_each(|(targets, results)| all.sum_forces(targets, results));
            world.all_gather_in_place(results, portion);
        };
        if potential || sources.len() < direct::FEWEST {
            sum_on_every_core(bodies, &mut self.results);
            return &self.results;
        }
        let mut on_tracers = tracers.clone();
        sum_on_every_core(&tracers, &mut on_tracers);
        let mut on_tracers = on_tracers.into_iter();
        let on_sources = direct::accelerations(&sources, T::of(law.softening_squared), world);
        let mut on_sources = on_sources.map(|[x, y, z]| [x, y, z, T::of(0.0)]);
        for (result, body) in self.results.iter_mut().zip(bodies) {
            let next = if has_mass(body) {
                on_sources.next()
            } else {
                on_tracers.next()
            };
            *result = next.unwrap_or_default();
        }
        &self.results
    }
}
