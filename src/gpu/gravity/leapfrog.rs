//! The engine for particles under mutual gravity that have no neighbour lists. The solver's last kernel takes each
//! leapfrog step.

use super::bodies::Bodies;
use super::solver::GravitySolver;
use crate::error::Result;
use crate::gpu::fields::codegen::steps_in_timetable;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::sources::common::{DeviceStepper, Source};
use crate::particles::Particles;
use crate::system::{Clock, Detail, Exchange, Exchanging, Halt, Model, Snapshot, State, Stepper};

/// The most steps in one call to the solver.
const STEPS_AT_ONCE: u64 = 1 << 12;

pub struct Gravity {
    gpu: Gpu,
    model: Model,
    bodies: Bodies,
    solver: GravitySolver,
    clock: Clock,
}

fn solver_of(gpu: &Gpu, model: &Model, bodies: &Bodies, clock: Clock) -> Result<GravitySolver> {
    let buffers = [&bodies.named()[..], &[("sorted", &bodies.observed)]].concat();
    GravitySolver::new(gpu, model, &buffers, bodies.ids.len(), clock)
}

impl Gravity {
    pub fn new(gpu: &Gpu, model: Model, state: State, properties: &Particles, clock: Clock) -> Result<Self> {
        let bodies = Bodies::new(gpu, &model, state, properties)?;
        Ok(Self {
            solver: solver_of(gpu, &model, &bodies, clock)?,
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

impl Stepper for Gravity {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        let at_once = STEPS_AT_ONCE.min(steps_in_timetable(self.model.fields.as_deref()));
        for done in (0..steps).step_by(at_once as usize) {
            self.evaluate((steps - done).min(at_once))?;
        }
        Ok(())
    }

    fn snapshot(&mut self, detail: Detail) -> Result<Snapshot, Halt> {
        if detail == Detail::Positions {
            return Ok(self.bodies.positions(&self.model)?);
        }
        self.evaluate(0)?;
        Ok(self.bodies.everything(&self.model)?)
    }

    fn state(&mut self) -> Result<State> {
        self.bodies.state(&self.model)
    }

    fn retune(&mut self, model: Model) -> Result<()> {
        self.model = model;
        self.solver.retune(&self.model)
    }
}

impl Exchanging for Gravity {
    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        let arriving = exchange.arriving_state(&self.model, self.clock.step)?;
        self.bodies = self.bodies.exchanged(&self.model, exchange, &arriving)?;
        self.solver = solver_of(&self.gpu, &self.model, &self.bodies, self.clock)?;
        Ok(())
    }
}

impl DeviceStepper for Gravity {
    fn source(&self) -> Source {
        self.bodies.source(&self.model)
    }
}
