//! The state of the run into which groups are placed. At the start of a run, it is step 0 and has no particles.

use std::sync::Arc;

use super::occupancy::Occupancy;
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::interaction::first_interaction;

#[derive(Default)]
pub struct Surroundings<'a> {
    /// The step that gives the walls their poses.
    pub step: u64,
    /// All the particles that are already in the run.
    pub present: Option<&'a Particles>,
    /// The space that those particles keep clear, by their rows, or `None` if they keep none.
    pub taken: Option<Arc<Occupancy>>,
}

impl<'a> Surroundings<'a> {
    pub fn new(scene: &Scene, step: u64, present: &'a Particles) -> Self {
        let mut taken = None;
        for row in 0..present.len {
            let room = room_of(scene, present, row);
            if room > 0.0 {
                let taken = taken.get_or_insert_with(|| Occupancy::new(scene.container));
                taken.insert(row, present.vector(Quantity::POSITION, row), room);
            }
        }
        Self {
            step,
            present: Some(present),
            taken: taken.map(Arc::new),
        }
    }
}

/// Returns the radius that layouts keep clear around the particle in this row.
pub fn room_of(scene: &Scene, particles: &Particles, row: usize) -> f64 {
    let group = &scene.groups[particles.groups.of(row) as usize];
    first_interaction(scene).map_or(0.0, |law| law.room(group, particles.get(Quantity::Radius, row)))
}
