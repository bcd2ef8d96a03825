//! The sequence of a scene's stages: which change comes next, and a rehearsal of all those that remain.

use std::cmp::Ordering;

use super::continuation::continuation;
use super::patch::Proposal;
use super::representatives::representatives_of;
use super::revision::{Revision, revise};
use super::time_step::{Sampled, fit_time_step};
use crate::error::{Error, ErrorKind, Remark, Result, message};
use crate::particles::Particles;
use crate::scene::assembly::build_system;
use crate::scene::budget::Budget;
use crate::scene::course::StageProgress;
use crate::scene::definition::Scene;
use crate::scene::flow::feed_checks::with_specimens;
use crate::scene::input::files::FileReader;
use crate::scene::laws::temperatures::check_temperatures;
use crate::scene::parse::load::{parse_scene, to_toml};
use crate::scene::time::steps_in_duration;
use crate::wording::grouped;

/// Returns the change with which the scene's next stage starts.
pub fn next_proposal(scene: &Scene, remarks: &mut Vec<Remark>) -> Result<Proposal> {
    let index = scene.course.stage.number;
    let mut proposal = match scene.course.record.as_ref().filter(|_| scene.course.awaits_record) {
        Some(record) => continuation(scene, parse_scene(record)?, remarks)?,
        None => Proposal::of(scene).patched(&scene.stages[index])?,
    };
    proposal.scene.stages[index].forget_changes();
    Ok(proposal)
}

/// Starts the next stage at `step`. Its changes must have been made, since its length depends on the time step.
pub fn start_stage(scene: &mut Scene, step: u64) -> Result<()> {
    let number = scene.course.stage.number + 1;
    let stage = &scene.stages[number - 1];
    if let Some(duration) = stage.duration {
        steps_in_duration("duration", duration, scene.dt())?;
    }
    scene.course.stage = StageProgress {
        number,
        first_step: step,
        last_step: step.saturating_add(stage.most_steps(scene.dt())),
    };
    Ok(())
}

/// Returns a note if the run is given a length of its own, which differs from that of its stages.
pub fn note_length(scene: &Scene) -> Option<Remark> {
    let (last, end) = (grouped(scene.steps()), grouped(scene.end_of_stages()));
    let effect = match scene.steps().cmp(&scene.end_of_stages()) {
        Ordering::Equal => return None,
        Ordering::Less => "so it may stop before its stages have ended",
        Ordering::Greater => "so it goes on under the last stage's scene",
    };
    Some(Remark::Note(message!(
        "the run is given its own length of about {last} steps, and its stages take up to about {end}, {effect}"
    )))
}

/// Names a stage for a message, or returns `None` for the one stage of a scene that has no `[[stages]]`.
pub fn describe_stage(scene: &Scene, index: usize) -> Option<String> {
    (scene.course.roster.numbers_stages).then(|| scene.stages[index].describe(index))
}

/// Prefixes an error with its stage. Advice on a stage's input names keys, since flags do not reach into a stage.
pub fn in_stage(scene: &Scene, error: Error, index: usize) -> Error {
    match describe_stage(scene, index) {
        Some(stage) if matches!(error.kind(), ErrorKind::Input) => Error::input(format!("{stage}: {error}")),
        Some(stage) => error.within(stage),
        None => error,
    }
}

/// Prefixes a warning with its stage.
pub fn remark_in_stage(scene: &Scene, remark: Remark, index: usize) -> Remark {
    match (remark, describe_stage(scene, index)) {
        (Remark::Warning(message), Some(stage)) => Remark::Warning(message!("{stage}: {message}")),
        (remark, _) => remark,
    }
}

/// Makes each remaining change on a copy of the scene, so that a mistake in any stage is found before the first step.
/// The entries of all stages join the scene's roster. `particles` are those at `step`, with their true velocities.
pub fn rehearse(
    scene: &mut Scene,
    particles: &Particles,
    step: u64,
    budget: &Budget,
    read: FileReader,
) -> Result<Vec<Remark>> {
    let mut remarks = Vec::new();
    let mut planned = scene.clone();
    let mut sample = representatives_of(particles, scene.mutual_gravity.is_some());
    let mut entries_of_stages = vec![entries_of(scene)];
    for index in scene.course.stage.number..scene.stages.len() {
        let start = planned.course.stage.last_step.max(step);
        // By then the feeds may have inserted any of their particles.
        sample = with_specimens(&planned, &sample).into_owned();
        let mut of_change = Vec::new();
        let mut change = || {
            let proposal = next_proposal(&planned, &mut remarks)?;
            let mut revision = revise(&planned, proposal, start, &[])?;
            let changed = changed_sample(&planned, &mut revision, &sample, start, read, &mut of_change)?;
            let before = Sampled {
                scene: &planned,
                particles: &sample,
            };
            fit_time_step(before, &mut revision, &changed, start, &mut of_change)?;
            start_stage(&mut revision.scene, start)?;
            check_temperatures(&revision.scene, &build_system(&revision.scene), start)?;
            if revision.scene.groups != planned.groups {
                budget.check(&revision.scene)?;
            }
            Ok((revision.scene, changed))
        };
        (planned, sample) = change().map_err(|error| in_stage(scene, error, index))?;
        entries_of_stages.push(entries_of(&planned));
        let warnings = of_change
            .into_iter()
            .filter(|remark| matches!(remark, Remark::Warning(_)));
        remarks.extend(warnings.map(|warning| remark_in_stage(scene, warning, index)));
    }
    scene.course.roster = planned.roster();
    let numbers = scene.course.stage.number..;
    for (number, entries) in numbers.zip(entries_of_stages).filter(|&(number, _)| number > 0) {
        remarks.extend(warn_of_absent_entry(scene, number - 1, &entries));
    }
    Ok(remarks)
}

/// Returns the names of the walls and gauges that a scene has now.
fn entries_of(scene: &Scene) -> Vec<String> {
    let walls = scene.walls.iter().filter_map(|wall| Some(wall.name?.to_string()));
    walls.chain(scene.gauge_names()).collect()
}

/// Warns if a stage's `until` tests a wall or a gauge that is not among the stage's `entries`.
fn warn_of_absent_entry(scene: &Scene, index: usize, entries: &[String]) -> Option<Remark> {
    let formula = scene.stages[index].until.as_ref()?;
    let words = formula.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let roster = &scene.course.roster;
    let is_absent = |name: &&str| {
        (roster.walls.contains(*name) || roster.gauges.contains(*name)) && !entries.iter().any(|entry| entry == name)
    };
    let of_present = words.filter(|word| !word.ends_with("_heat"));
    let name = of_present
        .filter_map(|word| Some(word.rsplit_once('_')?.0))
        .find(is_absent)?;
    let warning = message!("`until` tests `{name}`, whose columns are 0 because this stage does not have it");
    Some(remark_in_stage(scene, Remark::Warning(warning), index))
}

/// Returns the representatives after a change. New groups are placed as if no other particle were there.
fn changed_sample(
    old: &Scene,
    revision: &mut Revision,
    sample: &Particles,
    step: u64,
    read: FileReader,
    remarks: &mut Vec<Remark>,
) -> Result<Particles> {
    let mut changed = sample.clone();
    changed.remove_rows(&revision.removed_rows(&changed));
    revision.update_particles(old, &mut changed, step)?;
    if revision.scene.groups.len() > old.groups.len() {
        let first_id = sample.len.checked_sub(1).map_or(0, |last| sample.id(last) + 1);
        changed.append(revision.place_groups(old, &Particles::default(), first_id, step, read, remarks)?);
        changed = representatives_of(&changed, old.mutual_gravity.is_some());
    }
    Ok(changed)
}

/// Returns the scene that `run.toml` records for a run. Running that scene repeats the run.
pub fn recorded_scene(running: &Scene) -> Result<Scene> {
    let course = &running.course;
    let mut recorded = match &course.record {
        Some(record) => parse_scene(record)?,
        // A stage may derive the time step again, so the record must not fix it.
        None if !running.stages.is_empty() => parse_scene(&to_toml(&running.as_given())?)?,
        None => return parse_scene(&to_toml(running)?),
    };
    let first = course.record_step;
    if running.steps.is_some() || running.duration.is_some() || !recorded.stages.is_empty() {
        recorded.steps = running.steps;
        recorded
            .steps
            .iter_mut()
            .for_each(|steps| steps.0 = steps.0.saturating_sub(first));
        recorded.duration = running.duration.map(|end| end - running.time_at(first));
    }
    recorded.run = running.run.clone();
    Ok(recorded)
}

/// Keeps the scene that `run.toml` records, before the running scene first changes.
pub fn keep_record(scene: &mut Scene) -> Result<()> {
    if scene.course.record.is_none() && !scene.stages.is_empty() {
        scene.course.record = Some(to_toml(&recorded_scene(scene)?)?);
    }
    Ok(())
}
