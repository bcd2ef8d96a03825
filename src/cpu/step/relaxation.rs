//! The iterations of a minimisation, for the atoms of one rank. `system/fire.rs` chooses each iteration's coefficients,
//! and `ranks/relaxation.rs` keeps the ranks in step.
//!
//! The step's own kernels give the forces: an observing pass leaves in each atom at rest its acceleration times half a
//! step. The model's step is made so short that the fields see no velocity, and that no force counts as too fast.

use glam::DVec3;
use rayon::prelude::*;

use super::blocks::{INVERSE_MASS, OFFSET, VELOCITY};
use super::dynamics::Dynamics;
use super::listed_store::{ListedStore, Purpose};
use super::subdomain::CpuSubdomain;
use crate::system::fire::{Descent, FireStep};
use crate::system::reflection::{Reflector, unsupported};
use crate::system::{Clock, Halt, Model, Requests};

/// The time step of the observing passes, in internal units. It is 2⁻²⁰⁰, so that dividing by it is exact.
const INSTANT: f64 = f64::from_bits((1023 - 200) << 52);
const ATOMS_IN_A_TASK: usize = 2048;

/// An atom's velocity and acceleration, without the parts that a wall takes up.
#[derive(Clone, Copy, Default)]
pub struct Motion {
    velocity: DVec3,
    acceleration: DVec3,
}

/// The subdomain of a minimisation, which always runs in f64.
pub type Relaxing = CpuSubdomain<f64>;

impl Relaxing {
    /// Creates a subdomain with no atoms, whose time stays at `step`. `store` must have no atoms either.
    pub(in crate::cpu) fn at_step(model: &Model, store: ListedStore<f64>, step: u64) -> Self {
        let model = model.clone().with_dt(INSTANT);
        let clock = Clock {
            step,
            is_staggered: true,
        };
        Self::new(Dynamics::new(model, Box::new(store), clock))
    }

    /// Evaluates the forces. Returns this rank's sums, and the motion of each atom for `descend`.
    pub fn measure(&mut self) -> Result<(Descent, Vec<Motion>), Halt> {
        let (store, step) = self.dynamics.prepare(1, false);
        let velocities = store.blocks.vectors(VELOCITY);
        store.blocks.set_vectors(VELOCITY, |_| [0.0; 3]);
        if let Some(faulty) = store.pass(step, Purpose::Observe(Requests::NONE)).fault {
            return Err(Halt::at(step.clock.step, faulty));
        }
        let (blocks, grid) = (&store.blocks, &store.neighbourhood.grid);
        let reflector = Reflector::new(step.model, &store.neighbourhood, [step.clock.step; 2]);
        let mut motions = vec![Motion::default(); blocks.count];
        let measure = |(task, motions): (usize, &mut [Motion])| {
            let mut descent = Descent::default();
            for (index, motion) in (task * ATOMS_IN_A_TASK..).zip(motions) {
                // Fixed atoms and ghosts have an inverse mass of 0.
                let inverse_mass = blocks.get(INVERSE_MASS, index);
                if inverse_mass > 0.0 {
                    let supports = reflector.supports(grid.place(blocks.anchor(index), blocks.vector(OFFSET, index)));
                    let acceleration = DVec3::from(blocks.vector(VELOCITY, index)) * (2.0 / INSTANT);
                    motion.velocity = unsupported(velocities[index].into(), &supports);
                    motion.acceleration = unsupported(acceleration, &supports);
                    descent.add(1.0 / inverse_mass, motion.velocity, motion.acceleration);
                }
            }
            descent
        };
        let tasks = motions.par_chunks_mut(ATOMS_IN_A_TASK).enumerate();
        let descent = tasks.map(measure).reduce(Descent::default, Descent::join);
        Ok((descent, motions))
    }

    /// Moves the atoms by one iteration. Returns true if that has made the neighbour lists stale.
    pub fn descend(&mut self, motions: &[Motion], fire_step: FireStep) -> bool {
        let (store, step) = self.dynamics.prepare(0, false);
        let (blocks, grid) = (&store.blocks, &store.neighbourhood.grid);
        let reflector = Reflector::new(step.model, &store.neighbourhood, [step.clock.step; 2]);
        let moved = |(index, motion): (usize, &Motion)| {
            let velocity = fire_step.velocity(motion.velocity, motion.acceleration);
            let mut offset = DVec3::from(blocks.vector(OFFSET, index));
            if velocity != DVec3::ZERO {
                let place = grid.place(blocks.anchor(index), offset.into());
                offset += reflector.slide(place, velocity * fire_step.dt);
            }
            [offset, velocity]
        };
        let atoms = motions.par_iter().enumerate().with_min_len(ATOMS_IN_A_TASK);
        let atoms: Vec<[DVec3; 2]> = atoms.map(moved).collect();
        store.blocks.set_vectors(OFFSET, |index| atoms[index][0].into());
        store.blocks.set_vectors(VELOCITY, |index| atoms[index][1].into());
        store.pass(step, Purpose::Publish);
        let farthest = store.neighbourhood.free_skin() / 2.0;
        atoms
            .iter()
            .any(|[offset, _]| offset.length_squared() > farthest * farthest)
    }
}
