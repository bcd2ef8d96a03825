//! Whether and when a run's total energy is checked.

use crate::geometry::Boundary;
use crate::scene::Scene;
use crate::system::{PairLaw, System, Wall};

/// The most steps between two checks of a program that takes a few steps at a time. Early checks are closer together.
const STEPS_BETWEEN_CHECKS: u64 = 1000;
/// A program that sets the particles more often than this many steps does not pay for measuring their energy.
const STEPS_AFTER_CHANGE: u64 = 20;

pub struct EnergyWatch {
    /// The run conserves energy, and no warning has been given yet.
    pub is_on: bool,
    /// The starting energy is measured once the run is bound for this step.
    pub first_goal: u64,
    pub last_check: u64,
    first_step: u64,
}

impl EnergyWatch {
    pub fn new(scene: &Scene, system: &System, step: u64) -> Self {
        Self {
            is_on: conserves_energy(scene, system),
            first_goal: step,
            last_check: step,
            first_step: step,
        }
    }

    /// For a run whose particles a program has just set.
    pub fn defer(&mut self) {
        self.first_goal = self.first_step.saturating_add(STEPS_AFTER_CHANGE);
    }

    pub fn is_due(&self, step: u64) -> bool {
        step - self.last_check >= (self.last_check - self.first_step).clamp(1, STEPS_BETWEEN_CHECKS)
    }
}

/// Whether nothing adds or removes energy. Free flight is left out, since its first-order step is not meant to conserve it.
fn conserves_energy(scene: &Scene, system: &System) -> bool {
    let boundary = system.boundary();
    let is_undamped = match &system.pair_law {
        Some(PairLaw::Contact(_)) => scene.has_only_elastic_contacts(),
        _ => system.thermostat.is_none() && (system.restitution == 1.0 || !boundary.contains(&Boundary::Wall)),
    };
    let is_steady = |wall: &Wall| wall.motions.is_empty() && wall.is_there(0) && wall.steps.end.is_infinite();
    let falls_for_ever = (0..3).any(|axis| boundary[axis] == Boundary::Periodic && system.gravity[axis] != 0.0);
    is_undamped
        && !system.is_free_flight()
        && system.fields.is_empty()
        && !scene.has_flow()
        && system.walls.iter().all(is_steady)
        && !falls_for_ever
}
