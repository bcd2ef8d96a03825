//! Gives a running simulation a changed scene. `scene::stages` works out what the change means, and this file takes it
//! to the engine.
//!
//! An engine takes new constants and new motions of its walls in place. Any other change restarts it from its exact
//! state, which `carrying.rs` adapts. Where both ways are possible they give the same bytes.

use super::energy_watch::EnergyWatch;
use super::flow::Flow;
use super::retuning::{Retuning, has_same_shape, needs_new_grid};
use super::running::Simulation;
use crate::error::{Remark, Result};
use crate::particles::{Particles, Quantity};
use crate::scene::stages::patch::Proposal;
use crate::scene::stages::representatives::{Strided, representatives, representatives_of};
use crate::scene::stages::revision::{Revision, revise};
use crate::scene::stages::time_step::{Sampled, fit_time_step};
use crate::scene::{Scene, build_system, check_temperatures};
use crate::system::{Model, System, Term, Thermostat};

impl Simulation {
    /// Changes the scene, and starts its next stage if `starts_stage`. Returns the notes and warnings on the change. If
    /// the change is refused, the run stays as it was. This is a collective operation.
    pub(crate) fn revise(&mut self, proposal: Proposal, starts_stage: bool) -> Result<Vec<Remark>> {
        self.finish()?;
        let step = self.step();
        let inserted = self.flow.as_ref().map_or(&[][..], |flow| &flow.ledger.inserted);
        let mut revision = revise(&self.scene, proposal, step, inserted)?;
        let mut remarks = Vec::new();
        let touches_particles = revision.changes_particles(&self.scene) || revision.has_new_boundaries;
        if !touches_particles && self.has_same_physics(&revision) {
            if starts_stage {
                self.start_revised_stage(&mut revision.scene)?;
            }
            check_temperatures(&revision.scene, &self.system, step)?;
            self.scene = revision.scene;
            return Ok(remarks);
        }

        let has_mutual_gravity = self.scene.mutual_gravity.is_some();
        let mut carried = None;
        let (before, after) = if touches_particles {
            let mut whole = self.carried()?;
            let before = representatives_of(&whole.beginning.particles, has_mutual_gravity);
            self.change_particles(&mut whole, &mut revision, &mut remarks)?;
            let after = representatives_of(&whole.beginning.particles, has_mutual_gravity);
            carried = Some(whole);
            (before, Some(after))
        } else {
            (self.representatives()?, None)
        };
        let after = after.as_ref().unwrap_or(&before);
        let old = Sampled {
            scene: &self.scene,
            particles: &before,
        };
        if touches_particles || self.affects_time_step(&revision) {
            fit_time_step(old, &mut revision, after, step, &mut remarks)?;
        }
        let new = Sampled {
            scene: &revision.scene,
            particles: after,
        };
        let retuning = Retuning::between(old, new);
        if starts_stage {
            self.start_revised_stage(&mut revision.scene)?;
        }

        let system = build_system(&revision.scene);
        check_temperatures(&revision.scene, &system, step)?;
        if carried.is_none() && self.can_retune(&revision, &system, &retuning) {
            self.retune(revision.scene, system, &retuning)?;
            return Ok(remarks);
        }
        let carried = carried.map_or_else(|| self.carried(), Ok)?;
        let beginning = self.revised_beginning(carried, revision, &retuning, &mut remarks)?;
        let mut restarted = self.restarted(beginning)?;
        restarted.revisions += 1;
        restarted.keep_remarks_of(self);
        *self = restarted;
        Ok(remarks)
    }

    /// Returns whether a change leaves everything that the steps depend on as it is, as a new gauge does.
    fn has_same_physics(&self, revision: &Revision) -> bool {
        let (old, new) = (&self.scene, &revision.scene);
        self.keeps_rule_of_dt(revision) && has_same_flow(old, new) && build_system(new) == self.system
    }

    fn keeps_rule_of_dt(&self, revision: &Revision) -> bool {
        let share = |scene: &Scene| scene.derived_dt.and_then(|rule| rule.rayleigh_share);
        revision.given_dt.is_none_or(|dt| dt == self.system.dt)
            && share(&revision.scene).is_none_or(|new| share(&self.scene) == Some(new))
    }

    /// Returns whether the time step needs checking. Uniform gravity does not limit the step of stars or of points in
    /// fields, whose check is slow.
    fn affects_time_step(&self, revision: &Revision) -> bool {
        let (old, new) = (&self.scene, &revision.scene);
        self.system.pair_law().is_some()
            || self.system.is_free_flight()
            || !self.keeps_rule_of_dt(revision)
            || (&old.fields, &old.mutual_gravity, &old.groups) != (&new.fields, &new.mutual_gravity, &new.groups)
    }

    /// Returns the particles that decide the time step, without evaluating any force.
    fn representatives(&mut self) -> Result<Particles> {
        if self.scene.mutual_gravity.is_some() {
            return Ok(self.carried()?.beginning.particles);
        }
        let world = self.properties.world;
        let top_speeds = self
            .find_in(&[])?
            .top_speeds
            .map(|speed| world.all_reduce_max_f64(speed));
        let positions = self.table(&Quantity::POSITION)?;
        let along = |first| {
            Some(Strided {
                column: &positions,
                first,
                stride: 3,
            })
        };
        Ok(representatives(
            &self.properties,
            [0, 1, 2].map(along),
            top_speeds.into(),
        ))
    }

    /// Returns whether the engine can take the new system in place, because only numbers in its tables change.
    fn can_retune(&self, revision: &Revision, new: &System, retuning: &Retuning) -> bool {
        let old = &self.system;
        let keeps_walls = revision.walls.iter().copied().eq((0..new.walls.len()).map(Some));
        let keeps_terms = old.terms.len() == new.terms.len()
            && old.terms.iter().zip(&new.terms).all(|terms| match terms {
                (Term::Pair(old), Term::Pair(new)) => has_same_shape(old, new),
                // Without a pair law, a restart is needed to keep the integration second order.
                (Term::Fields(_), Term::Fields(_)) if old.pair_law().is_some() => true,
                (old, new) => old == new,
            });
        let is_decomposed = !self.properties.world.is_alone() && old.pair_law().is_some();
        keeps_walls
            && keeps_terms
            && !is_decomposed
            && (self.numerics.needs_compensation || !retuning.needs_compensation)
            && !needs_new_grid(&self.scene, old, &revision.scene, new)
            && (old.dt, &old.kinds, old.totals()) == (new.dt, &new.kinds, new.totals())
            && old.thermostat.as_ref().map(Thermostat::needs_schedule)
                == new.thermostat.as_ref().map(Thermostat::needs_schedule)
    }

    /// Gives the engine new constants, and the feeds and sinks their new keys.
    fn retune(&mut self, scene: Scene, system: System, retuning: &Retuning) -> Result<()> {
        let ledger = self.ledger_for(&scene, retuning.steps_between_events);
        let rebuilt = match &ledger {
            Some(ledger) if self.flow.is_none() || !has_same_flow(&self.scene, &scene) => {
                Some(Flow::new(&scene, ledger.clone(), self.numerics.fingerprint)?)
            }
            _ => None,
        };
        let model = Model::new(&system, &self.numerics).on_ranks(self.world);
        self.with_engine(|engine| Ok(engine.retune(&system, model)?))?;
        match (rebuilt, self.flow.as_mut().zip(ledger)) {
            (Some(rebuilt), _) => self.flow = Some(rebuilt),
            (None, Some((flow, ledger))) => flow.ledger = ledger,
            (None, None) => {}
        }
        self.numerics.starting_energy = None;
        self.energy_watch = EnergyWatch::new(&scene, &system, self.step());
        self.energy_watch.defer();
        self.scene = scene;
        self.system = system;
        Ok(())
    }
}

fn has_same_flow(old: &Scene, new: &Scene) -> bool {
    let schedule = |scene: &Scene, index: usize| {
        let course = scene.course.group(index);
        (course.status, course.changed_at, course.due_before)
    };
    (&old.groups, &old.sinks, old.seed, old.boltzmann) == (&new.groups, &new.sinks, new.seed, new.boltzmann)
        && (0..old.groups.len()).all(|index| schedule(old, index) == schedule(new, index))
}
