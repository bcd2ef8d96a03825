//! The [`Simulation`] type and its stepping loop, which hands steps to the engine and pauses for feeds and sinks.

use std::time::Instant;

use super::back_end::BackEnd;
use super::device::Device;
use super::energy_watch::EnergyWatch;
use super::failure::{explain, explain_field};
use super::flow::Flow;
use super::stopper::Stopper;
use super::strider::Strider;
use super::thermostat::Scheduler;

use crate::error::{Error, Remark, Result, Setting, refuse};
use crate::gpu;
use crate::particles::{Particles, Quantity, with_values};
use crate::scene::stages::plan::in_stage;
use crate::scene::{Scene, build_system, check_in_plane, check_temperatures};
use crate::system::{
    Clock, Engine, Fault, Halt, Ledger, Model, Numerics, Requests, Snapshot, Start, State, System, Traffic,
};
use crate::world::{ExactSum, World};

/// A scene's particles, on the CPU or a GPU, at some step.
///
/// The CPU back end uses the current [rayon](https://docs.rs/rayon) thread pool.
pub struct Simulation {
    pub(super) scene: Scene,
    pub(super) system: System,
    pub(super) numerics: Numerics,
    pub(super) device: Device,
    pub(super) world: World,
    pub(super) back_end: BackEnd,
    /// The state of the feeds and sinks, if the scene has any.
    pub(super) flow: Option<Flow>,
    /// How many times particles have been added or removed. A renderer watches this to know when to reload
    /// `properties`.
    pub(super) exchanges: u64,
    /// How many changes of the scene have restarted the engine. A renderer watches this to know when to start afresh.
    pub(super) revisions: u64,
    /// The particle count at each step, summed over the steps that this object has taken.
    pub(super) particle_steps: f64,
    /// The ids, kinds, groups and constant quantities of the particles whose home is this rank.
    pub(super) properties: Particles,
    /// The number of particles on all ranks together.
    pub(super) count: usize,
    /// The particles exactly as the user gave them, kept until the next step. Reads use this copy, because the engine
    /// stores them in another form.
    pub(super) given: Option<Particles>,
    pub(super) clock: Clock,
    /// Each running total, without what the engine has added since `totals` was last called.
    pub(super) totals: Vec<ExactSum>,
    warnings: Vec<String>,
    /// The warnings and notes that a front end has yet to take, and to word in its own way.
    pending_remarks: Vec<Remark>,
    /// Why the engine halted, if it has.
    pub(super) failure: Option<Error>,
    pub(super) stopper: Stopper,
    strider: Strider,
    pub(super) energy_watch: EnergyWatch,
    scheduler: Scheduler,
}

/// Everything from which a simulation starts or resumes.
#[derive(Clone)]
pub struct Beginning {
    pub scene: Scene,
    pub numerics: Numerics,
    pub particles: Particles,
    /// The engine's exact state. If there is none, the state is built from `particles`.
    pub state: Option<State>,
    pub clock: Clock,
    /// The totals and the schedule of the feeds and sinks, if the scene has any.
    pub ledger: Option<Ledger>,
    /// The value of each running total. See `Model::totals`.
    pub totals: Vec<ExactSum>,
    pub world: World,
}

/// Returns whether the steps of a run use random numbers, as opposed to only its starting particles.
pub fn draws_random_numbers(scene: &Scene, system: &System) -> bool {
    system.thermostat.is_some() || scene.has_feeds()
}

/// Converts particles to the form that an engine stores, and refuses any that lies beyond the range of that form.
pub fn state_of(scene: &Scene, model: &Model, particles: &Particles) -> Result<State> {
    check_in_plane(scene, particles)?;
    match State::from_particles(model, particles) {
        Ok(state) => Ok(state),
        Err(row) if model.neighbourhood.is_some() => {
            refuse!(
                "{} starts over a million particle sizes from the centre of the other particles; move it closer",
                scene.describe(particles.id(row))
            )
        }
        Err(row) => refuse!(
            cause!(
                "{} is over 1e17 times further out than the other particles",
                scene.describe(particles.id(row))
            ),
            "remove it, or use {}",
            Setting::Precision.to("f64")
        ),
    }
}

impl Simulation {
    /// Takes `steps` steps, and returns when they are done, or soon after its [`Stopper`] is used. The scene's stages
    /// start and end on the way.
    pub fn advance(&mut self, steps: u64) -> Result<()> {
        let goal = self.step().saturating_add(steps);
        while self.step() < goal {
            if self.stopper.take_request() {
                self.finish()?;
                return Err(Error::stopped(
                    self.step(),
                    format!("stopped at step {} of {goal}", self.step()),
                ));
            }
            self.stride(goal)?;
        }
        self.check_energy_if_due()?;
        self.finish()
    }

    /// A handle with which another thread can stop [`advance`](Self::advance).
    pub fn stopper(&self) -> Stopper {
        self.stopper.clone()
    }

    /// The number of steps taken so far.
    pub fn step(&self) -> u64 {
        self.clock.step
    }

    /// The simulated time so far.
    pub fn time(&self) -> f64 {
        self.scene.shown_time_at(self.step())
    }

    /// Reasons to doubt the results, such as a motion that f32 cannot resolve. The command line prints these warnings.
    /// More may be added during the run, for a feed that falls behind, a sink that is too thin, or energy that is not
    /// conserved.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl Simulation {
    /// Starts an engine on `device`. Every way of making a simulation ends here.
    pub(crate) fn begin(beginning: Beginning, device: Device) -> Result<Self> {
        let Beginning {
            scene,
            numerics,
            mut particles,
            state,
            clock,
            ledger,
            totals,
            world,
        } = beginning;
        let system = build_system(&scene);
        check_temperatures(&scene, &system, clock.step)?;
        let model = Model::new(&system, &numerics).on_ranks(world);
        let state = match state {
            Some(mut state) => {
                state.start_unsaved_columns(&model, &particles);
                Some(state)
            }
            None if system.is_free_flight() => None,
            None => Some(state_of(&scene, &model, &particles)?),
        };
        let properties = take_properties(&mut particles, &system);
        let mut given = None;
        let start = match state {
            Some(mut state) => {
                state.fit_compensations(&model);
                particles.convert(system.precision);
                hold_fixed(&mut particles, &properties, &system);
                given = Some(particles).filter(|_| !clock.is_staggered);
                Start::Interacting {
                    model: &model,
                    state,
                    properties: &properties,
                }
            }
            None => Start::Flight {
                system: &system,
                particles,
            },
        };
        let back_end = BackEnd::start(&device, start, clock)
            .map_err(|halt| explain(halt, &scene, &system, &numerics, &properties))?;
        Ok(Self {
            back_end,
            count: properties.total(),
            strider: Strider::new(&system, ledger.is_some(), properties.len),
            flow: ledger
                .map(|ledger| Flow::new(&scene, ledger, numerics.fingerprint))
                .transpose()?,
            energy_watch: EnergyWatch::new(&scene, &system, clock.step),
            scheduler: Scheduler::default(),
            exchanges: 0,
            revisions: 0,
            particle_steps: 0.0,
            scene,
            system,
            numerics,
            device,
            world,
            properties,
            given,
            clock,
            totals,
            warnings: Vec::new(),
            pending_remarks: Vec::new(),
            failure: None,
            stopper: Stopper::new(),
        })
    }

    /// Runs `job` on the back end, and turns a halt into an error. A halted engine is never used again: later calls
    /// return the same error.
    pub(super) fn with_back_end<R>(
        &mut self,
        job: impl FnOnce(&mut BackEnd) -> std::result::Result<R, Halt>,
    ) -> Result<R> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        job(&mut self.back_end).map_err(|halt| {
            let failure = self.explain(halt);
            self.failure.insert(failure).clone()
        })
    }

    fn explain(&mut self, halt: Halt) -> Error {
        if let Halt::Particle { fault, id, step } = halt {
            let state = (fault == Fault::Field).then(|| self.back_end.engine_mut().state());
            // Only the particle's home rank can describe these faults. That rank fails too, so the others wait here for
            // its message.
            if matches!(fault, Fault::Field | Fault::Crushed) && self.properties.row_of(id as usize).is_none() {
                self.properties.world.check_in();
            }
            let model = Model::new(&self.system, &self.numerics);
            if let Some(Ok(Some(state))) = state
                && let Some(error) = explain_field(id, step, &self.scene, &model, &self.properties, &state)
            {
                return error;
            }
        }
        explain(halt, &self.scene, &self.system, &self.numerics, &self.properties)
    }

    /// Runs `job` as `with_back_end` does, on an engine that it may change.
    pub(super) fn with_engine<R>(
        &mut self,
        job: impl FnOnce(&mut dyn Engine) -> std::result::Result<R, Halt>,
    ) -> Result<R> {
        self.with_back_end(|back_end| job(back_end.engine_mut()))
    }

    /// Returns a part of this step's snapshot, which `part` picks. This is a collective operation.
    pub(super) fn observe<R>(&mut self, requests: Requests, part: impl FnOnce(&Snapshot) -> R) -> Result<R> {
        self.with_back_end(|back_end| back_end.snapshot(requests).map(part))
    }

    /// Returns the value of each running total, in internal units. This is a collective operation.
    pub(super) fn totals(&mut self) -> Result<Vec<ExactSum>> {
        if !self.totals.is_empty() {
            let added = self.with_back_end(|back_end| Ok(back_end.engine_to_read().take_totals()?))?;
            self.totals
                .iter_mut()
                .zip(&added)
                .for_each(|(total, added)| total.join(added));
        }
        Ok(self.totals.clone())
    }

    /// Records warnings and notes for the front end.
    pub(super) fn remark(&mut self, remarks: impl IntoIterator<Item = Remark>) {
        for remark in remarks {
            if let Remark::Warning(message) = &remark {
                self.warnings.push(message.to_string());
            }
            self.pending_remarks.push(remark);
        }
    }

    /// Records remarks, but not a warning that has already been given.
    pub(super) fn remark_once(&mut self, mut remarks: Vec<Remark>) {
        remarks.retain(|remark| !matches!(remark, Remark::Warning(text) if self.warnings.contains(&text.to_string())));
        self.remark(remarks);
    }

    /// Takes over the warnings and the pending remarks of the simulation that this one replaces.
    pub(super) fn keep_remarks_of(&mut self, replaced: &mut Self) {
        self.warnings = std::mem::take(&mut replaced.warnings);
        self.pending_remarks = replaced.take_remarks();
    }

    pub(crate) fn pending_remarks(&self) -> &[Remark] {
        &self.pending_remarks
    }

    pub(crate) fn take_remarks(&mut self) -> Vec<Remark> {
        std::mem::take(&mut self.pending_remarks)
    }

    /// Returns the particles' ids, kinds, groups, radii and masses, which change only when `exchanges` does.
    pub(crate) fn properties(&self) -> &Particles {
        &self.properties
    }

    pub(crate) fn exchanges(&self) -> u64 {
        self.exchanges
    }

    pub(crate) fn revisions(&self) -> u64 {
        self.revisions
    }

    pub(crate) fn particle_steps(&self) -> f64 {
        self.particle_steps
    }

    pub(crate) fn scene(&self) -> &Scene {
        &self.scene
    }

    pub(crate) fn world(&self) -> World {
        self.world
    }

    pub(crate) fn device(&self) -> &Device {
        &self.device
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// Returns the statistics of communication between ranks, if the engine keeps any.
    pub(crate) fn traffic(&self) -> Option<Traffic> {
        self.back_end.engine().traffic()
    }

    pub(crate) fn uses_tree(&self) -> bool {
        self.numerics.uses_tree
    }

    /// Returns the GPU buffers of the particles, for a renderer on the same device. The CPU back end has none.
    pub(crate) fn source(&self) -> Option<gpu::Source> {
        self.back_end.source()
    }

    /// Submits one stride: about a tenth of a second's worth of the steps up to step `goal`. A stride stays within
    /// one stage.
    pub(crate) fn stride(&mut self, goal: u64) -> Result<()> {
        if goal > self.step() {
            self.start_stage_if_due()?;
        }
        let stop_of_stage = self.next_stop_of_stage();
        let steps = self
            .world
            .all_reduce_min(self.strider.steps)
            .min(goal.min(stop_of_stage) - self.step());
        if let Some(keys) = self.due_minimization().filter(|_| steps > 0) {
            let remark = self.minimize(&keys)?;
            self.remark([remark]);
        } else {
            self.record_starting_energy(goal)?;
            let started = Instant::now();
            let stage = self.scene.course.stage.number.saturating_sub(1);
            self.submit(steps)
                .map_err(|error| in_stage(&self.scene, error, stage))?;
            self.strider.record(steps, started.elapsed().as_secs_f64());
        }
        if self.step() == stop_of_stage {
            self.test_stage()?;
        }
        if steps > 0 && [self.scene.steps(), self.scene.course.stage.last_step].contains(&self.step()) {
            self.check_energy()?;
        }
        Ok(())
    }

    /// Submits `steps` steps. A GPU may still be computing them when this returns.
    pub(crate) fn submit(&mut self, steps: u64) -> Result<()> {
        self.take_steps(steps, |engine, steps| engine.advance(steps))
    }

    /// Submits `steps` steps, with a separate pass over memory for each. Benchmarks use this.
    pub(crate) fn submit_singly(&mut self, steps: u64) -> Result<()> {
        self.take_steps(steps, |engine, steps| engine.advance_singly(steps))
    }

    /// Advances the engine by `steps` steps, pausing at each event and at each inspection of the sinks.
    fn take_steps(
        &mut self,
        steps: u64,
        advance: fn(&mut dyn Engine, u64) -> std::result::Result<(), Halt>,
    ) -> Result<()> {
        let goal = self.step() + steps;
        while self.step() < goal {
            self.start_inspections()?;
            let (stop, event) = self.flow.as_ref().map_or((u64::MAX, u64::MAX), |flow| {
                (
                    flow.next_stop(self.step(), self.system.dt),
                    flow.next_event(self.step(), self.system.dt),
                )
            });
            let steps = self.schedule_thermostat(goal.min(stop))?;
            self.given = None;
            self.with_engine(|engine| advance(engine, steps))?;
            self.clock.advance(steps);
            self.particle_steps += steps as f64 * self.count() as f64;
            if self.step() == stop {
                self.update_flow(stop == event)?;
            }
        }
        Ok(())
    }

    /// Gives the engine the thermostat's coefficients for some or all of the steps up to step `goal`, and returns how
    /// many steps it may take. This is a collective operation.
    fn schedule_thermostat(&mut self, goal: u64) -> Result<u64> {
        let wanted = self.step()..goal;
        let schedule =
            (self.scheduler).schedule(&self.system, &self.numerics, &self.properties, self.exchanges, wanted)?;
        let Some(schedule) = schedule else {
            return Ok(goal - self.step());
        };
        let steps = schedule.steps.len() as u64;
        self.back_end.engine_mut().schedule_thermostat(schedule);
        Ok(steps)
    }

    /// Waits until the engine has finished all submitted steps.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.with_back_end(|back_end| Ok(back_end.engine_to_read().finish()?))
    }
}

/// Clears the velocities and spins that a file or a program has given to fixed particles, as the engines do.
fn hold_fixed(particles: &mut Particles, properties: &Particles, system: &System) {
    let is_fixed = |kind: u32| system.kinds.get(kind as usize).is_some_and(|kind| kind.is_fixed);
    for (_, rows) in properties.kinds.runs().filter(|&(kind, _)| is_fixed(kind)) {
        for quantity in Quantity::VELOCITY.into_iter().chain(Quantity::SPIN) {
            if let Some(column) = particles.column_mut(quantity) {
                with_values!(column, values => values[rows.clone()].fill(0.0));
            }
        }
    }
}

/// Moves the columns that no step changes out of `particles`, and returns them with the ids, kinds and groups.
pub fn take_properties(particles: &mut Particles, system: &System) -> Particles {
    let mut properties = Particles::new(0..particles.len);
    properties.ids = particles.ids.clone();
    properties.world = std::mem::take(&mut particles.world);
    properties.kinds = std::mem::take(&mut particles.kinds);
    properties.groups = std::mem::take(&mut particles.groups);
    let idle_spins = if system.has_spheres() { &[][..] } else { &Quantity::SPIN };
    for &field in [Quantity::Radius, Quantity::Mass].iter().chain(idle_spins) {
        if let Some(column) = particles.remove(field) {
            properties.set(field, column);
        }
    }
    properties
}
