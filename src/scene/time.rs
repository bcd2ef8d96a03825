//! Converts simulated times, such as `duration` and the `interval` between frames, to numbers of steps.

use super::definition::Scene;
use super::keys::values::Count;
use crate::checks::{not_negative, positive};
use crate::error::{Remark, Result, message, refuse};
use crate::wording::{plain, rounded};

/// The most steps in a run. It is just under 2⁵³, above which f64 cannot represent every integer.
const MAX_STEPS: f64 = 9e15;

/// Returns the number of steps that is nearest to a time. `key` names the time in an error.
pub fn nearest_steps(key: &str, time: f64, dt: f64) -> Result<u64> {
    let steps = (time / dt).round();
    if steps > MAX_STEPS {
        refuse!(
            "{key} is {}, which is over 9e15 steps of {}; give a shorter time",
            plain(time),
            plain(dt)
        );
    }
    Ok(steps as u64)
}

/// Returns the number of steps that is nearest to a time, and refuses a positive time that rounds to 0 steps.
pub fn steps_in_duration(key: &str, time: f64, dt: f64) -> Result<u64> {
    let steps = nearest_steps(key, time, dt)?;
    if steps == 0 && time > 0.0 {
        refuse!(
            "{key} is {}, under half a step of {}; give a longer time",
            plain(time),
            plain(dt)
        );
    }
    Ok(steps)
}

/// Returns the number of steps between frames that are `interval` apart.
pub fn steps_between_frames(interval: f64, dt: f64) -> Result<u64> {
    positive("interval", interval)?;
    steps_in_duration("interval", interval, dt)
}

/// The steps at which frames are written, for as long as the time step stays the same.
#[derive(Clone, Copy, PartialEq)]
pub struct FrameSteps {
    first: u64,
    pub every: u64,
}

impl FrameSteps {
    /// Frames that are a number of steps apart count from step 0. Those that are a time apart keep to its multiples
    /// when the time step changes.
    pub fn of(scene: &Scene, every: u64, interval: Option<f64>) -> Self {
        let Some(interval) = interval else {
            return Self { first: 0, every };
        };
        let (epoch, dt) = (scene.course.epoch, scene.dt());
        Self {
            first: epoch.step_at((epoch.time / interval * (1.0 - 1e-12)).ceil() * interval, dt) as u64,
            every: ((interval / dt).round() as u64).max(1),
        }
    }

    pub fn of_run(scene: &Scene) -> Self {
        Self::of(scene, scene.run.every(), scene.run.interval)
    }

    /// Returns the first of the steps that comes after `step`.
    pub fn after(self, step: u64) -> u64 {
        let Some(past) = step.checked_sub(self.first) else {
            return self.first;
        };
        self.first
            .saturating_add((past / self.every + 1).saturating_mul(self.every))
    }

    pub fn contains(self, step: u64) -> bool {
        step.checked_sub(self.first)
            .is_some_and(|past| past.is_multiple_of(self.every))
    }
}

pub fn check_times(scene: &Scene) -> Result<()> {
    let Some(duration) = scene.duration else { return Ok(()) };
    if scene.steps.is_some() {
        refuse!("steps and duration both set the length of the run; keep one");
    }
    not_negative("duration", duration)
}

/// Replaces `duration` with `steps` and `interval` with `every`, and notes any rounding of over 1%. The scene's
/// `dt` must be known. A scene with stages keeps its times, since a stage may change `dt`.
pub fn convert_times_to_steps(scene: &mut Scene, remarks: &mut Vec<Remark>) -> Result<()> {
    check_times(scene)?;
    let dt = scene.dt();
    if !scene.stages.is_empty() {
        (scene.duration.iter()).try_for_each(|&duration| nearest_steps("duration", duration, dt).map(drop))?;
        return (scene.run.interval.iter()).try_for_each(|&interval| steps_between_frames(interval, dt).map(drop));
    }
    let mut note_rounding = |key: &str, time: f64, steps: u64| {
        if (steps as f64 * dt - time).abs() > 0.01 * time {
            let time = plain(time);
            let nearest = rounded(steps as f64 * dt);
            remarks.push(Remark::Note(message!(
                "the {key} of {time} is rounded to whole steps, and becomes {nearest}"
            )));
        }
    };
    if let Some(duration) = scene.duration.take() {
        let steps = steps_in_duration("duration", duration, dt)?;
        note_rounding("duration", duration, steps);
        scene.steps = Some(Count(scene.step_at(duration) as u64));
    }
    scene.steps = Some(Count(scene.steps()));
    if let Some(interval) = scene.run.interval.take() {
        let steps = steps_between_frames(interval, dt)?;
        note_rounding("interval", interval, steps);
        scene.run.every = Some(Count(steps));
    }
    Ok(())
}
