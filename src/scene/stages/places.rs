//! Checks the particles of a run against a new box, new walls and new groups.

use crate::error::{Remark, Result};
use crate::geometry::Boundary;
use crate::particles::Particles;
use crate::scene::definition::Scene;
use crate::scene::interaction::{Checks, first_interaction};
use crate::scene::laws::overlaps;
use crate::scene::laws::periodic_walls::warn_of_periodic_walls;
use crate::scene::setup::confine;

/// Checks where the particles are in the scene `new`, and wraps them into a periodic box. The first `kept` rows were in
/// the scene `old`. A loaded bed has deep overlaps of its own, so only overlaps that the change brings draw a warning.
pub fn check_places(
    [old, new]: [&Scene; 2],
    particles: &mut Particles,
    kept: usize,
    step: u64,
    remarks: &mut Vec<Remark>,
) -> Result<()> {
    let mut before = particles.clone();
    before.remove_rows(&Vec::from_iter(kept..particles.len));
    if let Some(container) = new.container {
        confine(new, &container, particles, remarks)?;
    }
    remarks.extend(warn_of_periodic_walls(new, particles));
    if new.contact.is_some() {
        if overlaps::count_deep(new, particles, step)? > overlaps::count_deep(old, &before, step)? {
            overlaps::check(new, particles, step, remarks)?;
        }
    } else if let Some(law) = first_interaction(new).filter(|_| new.mutual_gravity.is_none()) {
        // The distances between the old particles change only if a periodic side moves in.
        let period = |scene: &Scene, axis: usize| match scene.container {
            Some(container) if container.boundary[axis] == Boundary::Periodic => container.region().sides()[axis],
            _ => f64::INFINITY,
        };
        if (0..3).any(|axis| period(new, axis) < period(old, axis)) {
            let without_walls = Scene {
                walls: Vec::new(),
                ..new.clone()
            };
            law.check_start(&without_walls, particles, step, Checks::All, &mut Vec::new())?;
        }
        let mut added = particles.clone();
        added.remove_rows(&Vec::from_iter(0..kept));
        if added.total() > 0 {
            law.check_start(new, &added, step, Checks::All, &mut Vec::new())?;
        }
    }
    Ok(())
}
