//! Takes a run through its stages: it starts each one when the last has ended, and tests each one's `until`.
//!
//! A stage's changes are made just before its first step. The frame, the statistics and the checkpoint of the step at
//! which a stage ends therefore belong to that stage.

use super::running::Simulation;
use super::stats::Stats;
use crate::error::{Remark, Result, message, refuse};
use crate::scene::keys::minimize::Minimize;
use crate::scene::keys::stage::Stage;
use crate::scene::stages::condition::holds;
use crate::scene::stages::patch::Proposal;
use crate::scene::stages::plan::{describe_stage, in_stage, keep_record, next_proposal, remark_in_stage, start_stage};
use crate::wording::{excerpt, grouped, rounded};

impl Simulation {
    /// Returns the stage that the run is in, or `None` if it has ended.
    fn running_stage(&self) -> Option<&Stage> {
        let progress = self.scene.course.stage;
        let stage = self.scene.stages.get(progress.number.checked_sub(1)?);
        stage.filter(|_| self.step() < progress.last_step)
    }

    /// Returns whether one stage has ended and the next has yet to start.
    pub(crate) fn is_stage_due(&self) -> bool {
        self.running_stage().is_none() && self.scene.course.stage.number < self.scene.stages.len()
    }

    /// Starts the next stage if the last one has ended. If that fails, the run stays as it was.
    pub(crate) fn start_stage_if_due(&mut self) -> Result<()> {
        let index = self.scene.course.stage.number;
        if !self.is_stage_due() {
            return Ok(());
        }
        keep_record(&mut self.scene)?;
        // The rehearsal has already shown the notes and warnings that come with the proposal.
        let outcome = next_proposal(&self.scene, &mut Vec::new()).and_then(|proposal| self.revise(proposal, true));
        let remarks = outcome.map_err(|error| in_stage(&self.scene, error, index))?;
        self.remark_once(Vec::from_iter(
            remarks
                .into_iter()
                .map(|remark| remark_in_stage(&self.scene, remark, index)),
        ));
        Ok(())
    }

    /// Makes the changes of a stage now. If the stage has a length, it becomes the last stage of the run.
    pub(crate) fn change_by(&mut self, stage: Stage) -> Result<()> {
        stage.check(self.system.has_atoms())?;
        let scene = &self.scene;
        if stage.has_length() && (self.running_stage().is_some() || scene.course.stage.number < scene.stages.len()) {
            refuse!(
                "the run's present stages have not ended, so a new one cannot start; advance to their end first, or \
                 leave out `steps`, `duration` and `until`"
            );
        }
        if scene.course.awaits_record {
            self.start_stage_if_due()?;
        }
        let mut proposal = Proposal::of(&self.scene).patched(&stage)?;
        if stage.has_length() {
            (proposal.scene.steps, proposal.scene.duration) = (None, None);
            let mut rest = stage.clone();
            rest.forget_changes();
            proposal.scene.stages.push(rest);
        }
        let before = stage.minimize.map(|_| self.beginning()).transpose()?;
        let remarks = self.revise(proposal, stage.has_length())?;
        self.remark_once(remarks);
        let outcome = match stage.minimize {
            Some(_) if stage.has_length() => self.stride(self.step() + 1),
            Some(keys) => self.minimize(&keys).map(|remark| self.remark([remark])),
            None => Ok(()),
        };
        // A minimisation that fails takes the rest of the change back too.
        if let (Err(_), Some(before)) = (&outcome, before) {
            let mut restored = self.restarted(before)?;
            restored.keep_remarks_of(self);
            *self = restored;
        }
        outcome
    }

    /// Returns the keys of the running stage's minimisation, if that is the next step.
    pub(super) fn due_minimization(&self) -> Option<Minimize> {
        let stage = self.running_stage()?;
        stage
            .minimize
            .filter(|_| self.step() == self.scene.course.stage.first_step)
    }

    /// Returns the next step at which the running stage is tested or ends.
    pub(super) fn next_stop_of_stage(&self) -> u64 {
        let progress = self.scene.course.stage;
        match self.running_stage() {
            None => u64::MAX,
            Some(stage) if stage.until.is_none() => progress.last_step,
            Some(stage) => {
                let interval = stage.steps_between_checks(self.system.dt);
                let checks = (self.step() - progress.first_step) / interval + 1;
                (progress.first_step.saturating_add(checks.saturating_mul(interval))).min(progress.last_step)
            }
        }
    }

    /// Tests the stage's `until` at one of its stops, and ends the stage if it holds.
    pub(super) fn test_stage(&mut self) -> Result<()> {
        let progress = self.scene.course.stage;
        let index = progress.number - 1;
        let Some(formula) = self.scene.stages[index].until.clone() else {
            return Ok(());
        };
        let time = crate::system::Epoch::default().shown_time_at(self.step() - progress.first_step, self.system.dt);
        let stats = self.stats()?;
        // Only the first rank has the loads on the walls.
        let has_held = self
            .world
            .any(holds(&formula, time, stats.iter())? && self.world.is_first());
        let stage = describe_stage(&self.scene, index).unwrap_or("the stage".to_owned());
        let words: Vec<&str> = formula
            .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
            .collect();
        let tested = stats.iter().filter(|(name, _)| words.contains(name));
        let values = String::from_iter(tested.map(|(name, value)| format!(" and with {name} = {}", rounded(value))));
        let (formula, step, time) = (excerpt(&formula), grouped(self.step()), rounded(time));
        if has_held {
            self.scene.course.stage.last_step = self.step();
            self.remark([Remark::Note(message!(
                "{stage} ends at step {step}, after a time of {time}{values}, because {formula} holds"
            ))]);
        } else if self.step() == progress.last_step {
            self.remark([Remark::Warning(message!(
                "{stage} reached its limit at step {step}, after a time of {time}{values}, and its `until`, {formula}, never \
                 came true; give the stage more time, or loosen the test"
            ))]);
        }
        Ok(())
    }

    /// Checks that the `until` of each stage that has not ended is a formula of the columns of the statistics.
    pub(super) fn check_conditions(&mut self) -> Result<()> {
        let first = self.scene.course.stage.number.saturating_sub(1);
        if self.scene.stages[first..].iter().all(|stage| stage.until.is_none()) {
            return Ok(());
        }
        let stats = self.stats()?;
        for (index, stage) in self.scene.stages.iter().enumerate().skip(first) {
            check_condition(stage, &stats).map_err(|error| in_stage(&self.scene, error, index))?;
        }
        Ok(())
    }

    /// Starts the next stage of a revised scene, which is not yet the running one.
    pub(super) fn start_revised_stage(&mut self, scene: &mut crate::scene::Scene) -> Result<()> {
        let index = scene.course.stage.number;
        // A stage that is not in the running scene comes from a program, and no rehearsal has checked its `until`.
        if index >= self.scene.stages.len() && scene.stages[index].until.is_some() {
            let roster = std::mem::replace(&mut self.scene.course.roster, scene.roster());
            let stats = self.stats();
            self.scene.course.roster = roster;
            check_condition(&scene.stages[index], &stats?)?;
        }
        start_stage(scene, self.step())
    }

    /// Appends the column `stage`, if the scene has stages.
    pub(super) fn add_stage(&self, stats: &mut Stats) {
        if self.scene.course.roster.numbers_stages {
            stats.count("stage", self.scene.course.stage.number.max(1) as u64);
        }
    }
}

fn check_condition(stage: &Stage, stats: &Stats) -> Result<()> {
    let Some(formula) = &stage.until else { return Ok(()) };
    holds(formula, 0.0, stats.iter())
        .map(drop)
        .map_err(|error| error.within("until"))
}
