//! The engine for particles under mutual gravity that have no neighbour lists. The solver's last kernel takes each
//! leapfrog step.

use super::bodies::Bodies;
use super::solver::GravitySolver;
use crate::error::{Error, Result};
use crate::gpu::fields::codegen::steps_in_timetable;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::record::Record;
use crate::gpu::runtime::storage::Storage;
use crate::gpu::sources::common::{DeviceEngine, Source};
use crate::particles::Particles;
use crate::system::{Clock, Engine, Exchange, Halt, Model, Requests, Snapshot, State, Sum, System};

/// The most steps in one call to the solver.
const STEPS_AT_ONCE: u64 = 1 << 12;

pub struct Gravity {
    gpu: Gpu,
    model: Model,
    bodies: Bodies,
    /// The solver's working space, in which an observation leaves each particle's velocity and potential.
    observed: Storage,
    solver: GravitySolver,
    clock: Clock,
}

fn solver_of(gpu: &Gpu, model: &Model, bodies: &Bodies, observed: &Storage, clock: Clock) -> Result<GravitySolver> {
    let buffers = [&bodies.named()[..], &[("sorted", observed)]].concat();
    GravitySolver::new(gpu, model, &buffers, bodies.ids.len(), clock)
}

impl Gravity {
    pub fn new(gpu: &Gpu, model: Model, state: State, properties: &Particles, clock: Clock) -> Result<Self> {
        let bodies = Bodies::new(gpu, &model, state, properties)?;
        let observed = bodies.records().map_err(Error::before_start)?;
        Ok(Self {
            solver: solver_of(gpu, &model, &bodies, &observed, clock)?,
            observed,
            gpu: gpu.clone(),
            model,
            bodies,
            clock,
        })
    }

    /// Takes `steps` steps. If `steps` is 0, observes the velocities and potentials instead.
    fn evaluate(&mut self, steps: u64) -> Result<(), Halt> {
        self.solver.write_timetable(&self.model, self.clock, steps)?;
        let outcome = self.solver.evaluate(steps.max(1) as u32, steps == 0)?;
        self.clock.advance(steps.min(outcome.done.into()));
        match outcome.fault {
            Some((fault, row)) => Err(Halt::Particle {
                fault,
                id: self.bodies.ids[row],
                step: self.clock.step,
            }),
            None => Ok(()),
        }
    }
}

impl Engine for Gravity {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        let at_once = STEPS_AT_ONCE.min(steps_in_timetable(self.model.fields.as_deref()));
        for done in (0..steps).step_by(at_once as usize) {
            self.evaluate((steps - done).min(at_once))?;
        }
        Ok(())
    }

    fn observe(&mut self, requests: Requests) -> Result<Snapshot, Halt> {
        let mut observed: Vec<Record> = Vec::new();
        if requests.need_forces() {
            self.evaluate(0)?;
            observed = self.bodies.fetch(&self.observed)?;
        }
        let bodies = self.bodies.positions_and_masses()?;
        let mut snapshot = self.bodies.snapshot(&self.model, requests, &bodies, &observed);
        if requests.sums {
            let last = |record: &Record| f64::from(f32::from_bits(record[3]));
            let energies = bodies
                .iter()
                .zip(&observed)
                .map(|(body, observed)| 0.5 * last(body) * last(observed));
            snapshot.tally[Sum::Potential].extend(energies);
        }
        Ok(snapshot)
    }

    fn state(&mut self) -> Result<Option<State>> {
        self.bodies.state(&self.model).map(Some)
    }

    fn retune(&mut self, _: &System, model: Model) -> Result<()> {
        self.model = model;
        self.solver.retune(&self.model)
    }

    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        let arriving = exchange.arriving_state(&self.model, self.clock.step)?;
        self.bodies = self.bodies.exchanged(&self.model, exchange, &arriving)?;
        self.observed = self.bodies.records()?;
        self.solver = solver_of(&self.gpu, &self.model, &self.bodies, &self.observed, self.clock)?;
        Ok(())
    }
}

impl DeviceEngine for Gravity {
    fn source(&self) -> Source {
        self.bodies.source(&self.model)
    }
}
