//! Tracks how much of the wall lists' margins the walls have used up, so that the lists can outlast a change of the
//! walls' motions. A control loop may change them at every step.

use crate::system::WallSet;

#[derive(Default)]
pub struct Margins {
    /// How far each image may travel and turn before the lists are stale.
    allowed: Vec<[f64; 2]>,
    /// The step at which the motions last changed or the lists were built.
    since: u64,
    /// The share of the margins that was left at that step.
    left: f64,
    /// The largest share of its margins that any image uses up in one step.
    share_per_step: f64,
}

/// Returns how far each image can travel and turn in `steps_between_listings` steps.
fn reaches(wall_set: &WallSet, step: u64) -> Vec<[f64; 2]> {
    let poses = wall_set.wall_poses(step);
    poses.iter().map(|pose| [pose.travel, pose.turn]).collect()
}

impl Margins {
    /// Returns the margins of lists that are built at `step`.
    pub fn new(wall_set: &WallSet, step: u64) -> Self {
        Self {
            allowed: reaches(wall_set, step),
            since: step,
            left: 1.0,
            share_per_step: f64::from(wall_set.steps_between_listings).recip(),
        }
    }

    /// Takes motions that start at `step`, and returns the first step at which the lists are then no longer valid.
    pub fn expiry_after_change(&mut self, wall_set: &WallSet, step: u64) -> u64 {
        self.left -= (step - self.since) as f64 * self.share_per_step;
        self.since = step;
        let needed = reaches(wall_set, step);
        // A wall that neither moved nor will move gives NaN here, which `max` ignores.
        let shares =
            (needed.as_flattened().iter().zip(self.allowed.as_flattened())).map(|(needed, allowed)| needed / allowed);
        let listing_steps = f64::from(wall_set.steps_between_listings);
        self.share_per_step = shares.fold(0.0, f64::max) / listing_steps;
        step + (self.left / self.share_per_step).clamp(0.0, listing_steps) as u64
    }
}
