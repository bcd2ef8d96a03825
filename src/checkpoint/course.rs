//! The `course` section: what the run remembers of its earlier stages. A run that has none has no such section.

use crate::error::Result;
use crate::formats::sections::damaged;
use crate::scene::Scene;
use crate::scene::course::Course;

pub const SECTION: &str = "course";

/// Validates the course of a checkpoint at `step`, and gives it to the scene.
pub fn apply(course: Course, scene: &mut Scene, step: u64) -> Result<()> {
    let fits = |length: usize, entries: usize| length == 0 || length == entries;
    let mut progresses = course.walls.iter().filter_map(|wall| wall.progress);
    let is_sound = fits(course.walls.len(), scene.walls.len())
        && fits(course.groups.len(), scene.groups.len())
        && fits(course.field_starts.len(), scene.fields.len())
        && course.stage.number <= scene.stages.len()
        && (!course.awaits_record || course.stage.number < scene.stages.len())
        && course.stage.first_step <= step.min(course.stage.last_step)
        && course.epoch.step.max(course.record_step) <= step
        && course.earlier_epochs.iter().all(|&(_, dt)| dt > 0.0)
        && progresses.all(|progress| progress.dt > 0.0 && progress.elapsed >= 0.0);
    if !is_sound {
        return Err(damaged(SECTION));
    }
    scene.course = course;
    Ok(())
}
