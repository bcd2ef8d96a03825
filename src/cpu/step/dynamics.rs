//! The loop over time steps for interacting particles.
//!
//! A step follows the order of the system's force terms. Mutual gravity is summed first, in a pass of its own. The
//! store then adds the pair term and the fields, and integrates, all in one pass over memory. Last, the neighbour lists
//! are rebuilt if they are stale.

use super::store::{Step, Store};
use crate::cpu::fields::program::Program;
use crate::cpu::gravity::solver::GravitySolver;
use crate::cpu::simd::lanes::Lanes;
use crate::error::Error;
use crate::geometry::Zone;
use crate::particles::Column;
use crate::system::{
    Clock, Engine, Exchange, Halt, Hit, Model, ParticleFault, RegionReport, Requests, Schedule, Snapshot, State, System,
};
use crate::world::ExactSum;

/// The CPU's engine for interacting particles: a particle store, and the force terms that need no neighbour lists.
pub struct Dynamics<T, S: ?Sized = dyn Store<T>> {
    pub(crate) model: Model,
    pub(crate) store: Box<S>,
    gravity: GravitySolver<T>,
    /// The input of the gravity solver: each particle's position, followed by its mass times G.
    bodies: Vec<[T; 4]>,
    fields: Program,
    timed_values: Vec<f64>,
    clock: Clock,
}

impl<T: Lanes, S: Store<T> + ?Sized> Dynamics<T, S> {
    pub fn new(model: Model, store: Box<S>, clock: Clock) -> Self {
        Self {
            fields: model.fields.as_deref().map_or(Program::NO_FIELDS, Program::new::<T>),
            timed_values: Vec::new(),
            bodies: Vec::new(),
            model,
            store,
            gravity: GravitySolver::default(),
            clock,
        }
    }

    /// Solves mutual gravity and evaluates the fields' time-dependent values for a pass of `count` steps. Returns the
    /// store and the inputs of that pass.
    pub(super) fn prepare(&mut self, count: u64, with_potential: bool) -> (&mut S, Step<'_, T>) {
        let mut far_field = &[][..];
        if let Some(law) = &self.model.mutual_gravity {
            self.store.bodies(&self.model, &mut self.bodies);
            far_field = self.gravity.solve(law, &self.bodies, with_potential, self.model.world);
        }
        if let Some(kick) = &self.model.fields {
            self.timed_values = kick.timed_values(self.clock.step, count);
        }
        (
            &mut *self.store,
            Step {
                model: &self.model,
                clock: self.clock,
                count,
                fields: &self.fields,
                timed_values: &self.timed_values,
                far_field,
            },
        )
    }

    /// Takes `count` steps in one pass. The neighbour lists must be valid before the call, and are valid after it.
    fn take_steps(&mut self, count: u64) -> Result<(), ParticleFault> {
        self.integrate(count)?;
        self.store.rebuild_if_stale(&self.model)
    }

    /// Takes `count` steps in one pass, which may leave the neighbour lists stale.
    pub(crate) fn integrate(&mut self, count: u64) -> Result<(), ParticleFault> {
        let (store, step) = self.prepare(count, false);
        if let Err(stop) = store.integrate(step) {
            self.clock.advance(stop.steps_taken);
            return Err(stop.faulty);
        }
        self.clock.advance(count);
        Ok(())
    }

    pub(crate) fn halt(&self, faulty: ParticleFault) -> Halt {
        Halt::at(self.clock.step, faulty)
    }
}

impl<T: Lanes, S: Store<T> + ?Sized> Engine for Dynamics<T, S> {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        // Running the loop inside the thread pool hands each step's tasks to threads that are still awake.
        let at_once = self.store.steps_at_once(&self.model);
        let mut passes = (0..steps).step_by(at_once as usize);
        let outcome = rayon::scope(|_| passes.try_for_each(|done| self.take_steps(at_once.min(steps - done))));
        outcome.map_err(|faulty| self.halt(faulty))
    }

    fn schedule_thermostat(&mut self, schedule: Schedule) {
        self.model.thermostat_schedule = Some(schedule);
    }

    fn observe(&mut self, requests: Requests) -> Result<Snapshot, Halt> {
        if !requests.need_forces() {
            return Ok(self.store.stored(&self.model, requests));
        }
        let (store, step) = self.prepare(1, true);
        store.observe(step, requests).map_err(|faulty| self.halt(faulty))
    }

    fn table_of_positions(&self) -> Option<Column> {
        let table = self.store.table_of_positions(&self.model)?;
        Some(T::column(table.into_flattened()))
    }

    fn state(&mut self) -> Result<Option<State>, Error> {
        Ok(Some(self.store.state(&self.model)))
    }

    fn take_totals(&mut self) -> Result<Vec<ExactSum>, Error> {
        Ok(self.store.take_totals())
    }

    fn find(&self, zones: &[Zone]) -> Option<RegionReport<Hit>> {
        Some(self.store.find(&self.model, zones))
    }

    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        let arriving = exchange.arriving_state(&self.model, self.clock.step)?;
        let outcome = rayon::scope(|_| self.store.exchange(&self.model, exchange, arriving));
        outcome.map_err(|faulty| self.halt(faulty))
    }

    fn retune(&mut self, _: &System, model: Model) -> Result<(), Error> {
        self.store.retune(&model);
        self.fields = model.fields.as_deref().map_or(Program::NO_FIELDS, Program::new::<T>);
        self.model = model;
        Ok(())
    }
}
