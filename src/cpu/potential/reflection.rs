//! Reflects atoms off walls. `system/reflection.rs` follows each atom, and `shaders/potential/reflection.wgsl` is the
//! GPU twin.
//!
//! The integrator first moves a chunk as if there were no walls, and the few atoms that met one are then corrected. The
//! sides of the box are followed here too, since an atom may meet both a wall and a side in one step.

use glam::DVec3;
use rayon::prelude::*;

use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::{ANCHOR, Blocks, ID, INVERSE_MASS, OFFSET, VELOCITY};
use crate::cpu::step::law::ChunkSums;
use crate::cpu::step::pass::{Outcome, Pass, Task};
use crate::cpu::step::store::Step;
use crate::cpu::step::verlet::Verlet;
use crate::system::reflection::Reflector;
use crate::system::{Fault, ParticleFault};

/// The atoms that may be reflected. Listing more of them changes no result.
#[derive(Default)]
pub struct NearWalls {
    /// The atoms of each chunk, as indices within it.
    chunks: Vec<Vec<u16>>,
    /// The first step at which the lists are no longer valid.
    expiry: u64,
}

impl NearWalls {
    /// Lists the atoms again if the lists have expired.
    pub fn update<T: Lanes>(&mut self, step: &Step<T>, blocks: &Blocks<T>) {
        let (model, now) = (step.model, step.clock.step);
        let (Some(wall_set), Some(neighbourhood)) = (&model.reflecting_walls, &model.neighbourhood) else {
            return;
        };
        if now < self.expiry {
            return;
        }
        self.expiry = now + u64::from(wall_set.steps_between_listings);
        let reflector = Reflector::new(model, neighbourhood, [now; 2]);
        let is_near = |&index: &usize| {
            blocks.get(INVERSE_MASS, index) > T::of(0.0)
                && reflector.is_near(neighbourhood.grid.place(blocks.anchor(index), [0.0; 3]))
        };
        let of_chunk = |chunk: usize| {
            let near = blocks.chunk(chunk).filter(is_near);
            near.map(|index| (index % Blocks::<T>::PER_CHUNK) as u16).collect()
        };
        self.chunks = (0..blocks.chunk_count()).into_par_iter().map(of_chunk).collect();
    }

    /// Integrates one chunk, and reflects its atoms. `sums` must have no `reflecting_sides`.
    pub fn integrate<T: Lanes>(
        &self,
        reflector: &Reflector,
        pass: &Pass<T>,
        integrator: &Verlet<T>,
        mut task: Task<T>,
        sums: &ChunkSums,
    ) -> Outcome {
        let mut outcome = integrator.run(task.reborrow(), sums);
        let (grid, dt) = (&pass.neighbourhood.grid, pass.step.model.dt);
        let mut has_reflected = false;
        for own in self.chunks[task.index / Blocks::<T>::PER_CHUNK]
            .iter()
            .map(|&own| own.into())
        {
            let vector = |row: usize| DVec3::from(task.vector(row, own).map(|part| part.wide()));
            let movement = vector(VELOCITY) * dt;
            // The integrator has already reported an atom that is too fast.
            if !movement.is_finite() || movement.length() > 1.001 * grid.longest_move {
                continue;
            }
            let start = vector(OFFSET) - movement;
            let anchor = task.vector(ANCHOR, own).map(|part| part.to_bits());
            match reflector.trace(grid.place(anchor, start.into()), movement) {
                Ok(None) => {}
                Ok(Some(rebound)) => {
                    let offset = start + rebound.displacement;
                    task.set_vector(OFFSET, own, offset.to_array().map(T::of));
                    task.set_vector(VELOCITY, own, (rebound.movement / dt).to_array().map(T::of));
                    outcome.is_stale |= offset.length() > pass.neighbourhood.free_skin() / 2.0;
                    has_reflected = true;
                }
                Err(wall) => {
                    let id = task.get(ID, own).to_bits();
                    outcome.note(Some(ParticleFault::new(Fault::ThroughWall(wall), id)));
                }
            }
        }
        if has_reflected {
            integrator.publish(task);
        }
        outcome
    }
}
