//! Decides whether and when a run's total energy is checked. `energy.rs` does the measuring.

use crate::geometry::Boundary;
use crate::scene::{Scene, has_only_elastic_contacts};
use crate::system::{PairLaw, System, Wall};

/// The longest interval between two checks, for a program that takes a few steps at a time. Early checks are closer
/// together.
const STEPS_BETWEEN_CHECKS: u64 = 1000;
/// The number of steps after a program sets the particles before the starting energy is measured again. A program that
/// sets them more often never pays for the measurement.
const STEPS_AFTER_CHANGE: u64 = 20;

pub struct EnergyWatch {
    /// Whether the run should conserve energy and has not yet been warned about.
    pub is_on: bool,
    /// The starting energy is measured once the run is asked to advance to this step or beyond.
    pub first_goal: u64,
    /// The step of the latest check.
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

    /// Postpones measuring the starting energy, after a program has set the particles.
    pub fn defer(&mut self) {
        self.first_goal = self.first_step.saturating_add(STEPS_AFTER_CHANGE);
    }

    /// Returns whether a check is due. The interval doubles with each check, up to `STEPS_BETWEEN_CHECKS`.
    pub fn is_due(&self, step: u64) -> bool {
        step - self.last_check >= (self.last_check - self.first_step).clamp(1, STEPS_BETWEEN_CHECKS)
    }
}

/// Returns whether nothing in the scene adds or removes energy. Free flight is excluded, since its first-order step is
/// not meant to conserve energy.
fn conserves_energy(scene: &Scene, system: &System) -> bool {
    let boundary = system.boundary();
    let is_undamped = match system.pair_law() {
        Some(PairLaw::Contact(_)) => has_only_elastic_contacts(scene),
        _ => system.thermostat.is_none() && (system.restitution == 1.0 || !boundary.contains(&Boundary::Wall)),
    };
    let is_steady = |wall: &Wall| wall.motions.is_empty() && wall.is_there(0) && wall.steps.end.is_infinite();
    let falls_for_ever = (0..3).any(|axis| boundary[axis] == Boundary::Periodic && system.gravity[axis] != 0.0);
    is_undamped
        && !system.is_free_flight()
        && !system.has_fields()
        && !scene.has_events()
        && system.walls.iter().all(is_steady)
        && !falls_for_ever
}
