//! The engine for particles that feel the user's fields and not each other, in which each dispatch takes many steps. It
//! runs `shaders/fields/integrator.wgsl`, and `cpu/fields/integrator.rs` is its CPU twin.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::codegen::{self, TIMETABLE_BYTES};
use crate::error::{Error, Result};
use crate::geometry::Boundary;
use crate::gpu::faults;
use crate::gpu::gravity::bodies::Bodies;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::mirror::mirrored;
use crate::gpu::runtime::pacing::Pacer;
use crate::gpu::runtime::program::{Bound, Program};
use crate::gpu::runtime::record::Record;
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;
use crate::gpu::sources::common::{DeviceEngine, Source};
use crate::particles::Particles;
use crate::system::{Clock, Engine, Exchange, Halt, Model, Requests, Snapshot, State, System};

const WORKGROUP: usize = 64;
/// The most loop iterations in an invocation, including those in its formulas. Lavapipe silently ends all loops at
/// 65,535.
const MAX_ITERATIONS: u64 = 60_000;
const LONGEST_LOOP_OF_A_FUNCTION: u64 = 64;
/// The most steps in a dispatch.
const MAX_STEPS: u64 = 4096;
/// The most steps between two reads of the status, so that a fault's step fits in its word.
const MAX_STEPS_UNCHECKED: u64 = 1 << 24;
/// The fewest steps to aim for in a dispatch, so that loading and storing the particles is a small part of its time. If
/// that takes too long for all the particles, they are divided among several dispatches.
const FEWEST_STEPS: u64 = 512;
const FEWEST_PARTICLES: usize = 1 << 14;
/// The cost of loading and storing a particle, in steps.
const LOAD_COST_IN_STEPS: u64 = 8;

mirrored! {
    "fields/integrator" Constants:
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    pub struct Constants {
        gravity: [f32; 3],
        dt: f32,
        low: [f32; 3],
        restitution: f32,
        high: [f32; 3],
        farthest: f32,
        top_speeds: [f32; 3],
        first_lag: f32,
        zero: u32,
        padding: [u32; 3],
    }
}

mirrored! {
    "fields/integrator" Model:
    /// The uniforms, without the timetable at their end.
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    pub struct Uniforms {
        constants: Constants,
        first: u32,
        end: u32,
        grid_width: u32,
        zero: u32,
        steps: u32,
        steps_before: u32,
        padding: [u32; 2],
    }
}

mirrored! {
    "fields/integrator" Status:
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    pub struct Status {
        steps: u32,
        fault: u32,
        is_cut_short: u32,
    }
}

fn boundaries(model: &Model) -> [Boundary; 3] {
    model
        .container
        .map_or([Boundary::Open; 3], |container| container.boundary)
}

pub fn shader(model: &Model) -> Shader {
    let axes_that_are = |wanted: Boundary| {
        let [x, y, z] = boundaries(model).map(|boundary| boundary == wanted);
        format!("vec3({x}, {y}, {z})")
    };
    codegen::define(
        faults::define(Shader::new("fields/integrator")),
        model.fields.as_deref(),
    )
    .constant("WALLED", axes_that_are(Boundary::Wall))
    .constant("PERIODIC", axes_that_are(Boundary::Periodic))
}

struct Kernels {
    integrate: Bound,
    observe: Bound,
}

pub struct FieldIntegrator {
    gpu: Gpu,
    model: Model,
    bodies: Bodies,
    /// Each particle's velocity after an observation, followed by its fault if it has had one.
    reports: Storage,
    uniforms: Storage,
    status: Storage,
    kernels: Kernels,
    clock: Clock,
    pacer: Pacer,
}

impl Kernels {
    fn new(
        gpu: &Gpu,
        model: &Model,
        bodies: &Bodies,
        reports: &Storage,
        uniforms: &Storage,
        status: &Storage,
    ) -> Result<Self> {
        let program = Program::new(gpu, &shader(model))?;
        let buffers = [
            bodies.named(),
            [("model", uniforms), ("status", status), ("reports", reports)],
        ]
        .concat();
        Ok(Self {
            integrate: program.bound("integrate", &buffers)?,
            observe: program.bound("observe", &buffers)?,
        })
    }
}

impl FieldIntegrator {
    pub fn new(gpu: &Gpu, model: Model, state: State, properties: &Particles, clock: Clock) -> Result<Self> {
        let bodies = Bodies::new(gpu, &model, state, properties)?;
        let uniforms = gpu.storage(size_of::<Uniforms>() + TIMETABLE_BYTES)?;
        let status = gpu.storage(size_of::<Status>())?;
        let reports = bodies.records().map_err(Error::before_start)?;
        let kernels = Kernels::new(gpu, &model, &bodies, &reports, &uniforms, &status)?;
        // Some drivers compile a shader when it first runs, so the kernel runs here once, for no particles.
        gpu.wait(gpu.compute(|pass| kernels.integrate.dispatch(pass, [1, 1]))?)?;
        Ok(Self {
            gpu: gpu.clone(),
            pacer: Pacer::new(gpu, 1e7),
            model,
            bodies,
            reports,
            uniforms,
            status,
            kernels,
            clock,
        })
    }

    /// Uploads the uniforms for a dispatch that takes `steps` steps, starting `steps_before` steps after the clock.
    /// Returns the dispatch grid.
    fn write_uniforms(&self, rows: Range<usize>, steps_before: u64, steps: u64) -> Result<[u32; 2]> {
        let grid = self.gpu.grid(rows.len().div_ceil(WORKGROUP));
        let model = &self.model;
        let corners = model
            .container
            .map_or([[0.0; 3]; 2], |container| [container.min.0, container.max.0]);
        let top_speed = |axis: usize| match boundaries(model)[axis] {
            Boundary::Open => f32::INFINITY,
            Boundary::Wall | Boundary::Periodic => ((corners[1][axis] - corners[0][axis]) / model.dt) as f32,
        };
        let mut clock = self.clock;
        clock.advance(steps_before);
        let constants = Constants {
            gravity: model.gravity.map(|acceleration| acceleration as f32),
            dt: model.dt as f32,
            low: corners[0].map(|side| side as f32),
            restitution: model.restitution as f32,
            high: corners[1].map(|side| side as f32),
            farthest: model.farthest() as f32,
            top_speeds: [0, 1, 2].map(top_speed),
            first_lag: if clock.is_staggered { 0.5 * model.dt as f32 } else { 0.0 },
            ..Constants::zeroed()
        };
        let uniforms = Uniforms {
            constants,
            first: rows.start as u32,
            end: rows.end as u32,
            grid_width: grid[0],
            steps: steps as u32,
            steps_before: steps_before as u32,
            ..Uniforms::zeroed()
        };
        self.gpu.write(&self.uniforms, 0, &[uniforms])?;
        if rows.start == 0 {
            codegen::write_timetable(&self.gpu, &self.uniforms, model.fields.as_deref(), clock, steps)?;
        }
        Ok(grid)
    }

    /// Returns the most steps that one dispatch can take with these formulas.
    fn most_steps(&self) -> u64 {
        let fields = self.model.fields.as_deref();
        let iterations = 1 + LONGEST_LOOP_OF_A_FUNCTION * fields.map_or(0, codegen::functions_with_loops) as u64;
        (MAX_ITERATIONS / iterations)
            .min(codegen::steps_in_timetable(fields))
            .clamp(1, MAX_STEPS)
    }

    /// Waits for all submitted work, and fails with its earliest fault. `workgroup_steps` is the number of steps that
    /// the device must report, summed over workgroups.
    fn check(&mut self, workgroup_steps: u32) -> Result<(), Halt> {
        self.pacer.finish()?;
        let status = self.bodies.ring.fetch::<Status>(&self.status, 0..1)?[0];
        self.gpu.write(&self.status, 0, &[Status::zeroed()])?;
        if status.steps != workgroup_steps || status.is_cut_short != 0 {
            return Err(self.gpu.failure("it did not take every step that it was given").into());
        }
        if status.fault == 0 {
            return Ok(());
        }
        let reports: Vec<Record> = self.bodies.fetch(&self.reports)?;
        let row = reports.iter().position(|record| record[3] == status.fault);
        let codes = faults::CODES as u32;
        match row.zip(faults::decode(codes - 1 - !status.fault % codes)) {
            Some((row, fault)) => Err(Halt::Particle {
                fault,
                id: self.bodies.ids[row],
                step: self.clock.step + u64::from(!status.fault / codes),
            }),
            None => Err(self
                .gpu
                .defect("it reported a fault in a particle, but no such particle was found")
                .into()),
        }
    }

    fn take_steps(&mut self, steps: u64) -> Result<(), Halt> {
        let count = self.bodies.ids.len();
        let mut workgroup_steps = 0u32;
        let mut done = 0;
        while done < steps {
            let affordable = (self.pacer.budget() / count.max(WORKGROUP) as f64) as u64;
            let taken = affordable.max(FEWEST_STEPS).min(self.most_steps()).min(steps - done);
            let work_of_each = (taken + LOAD_COST_IN_STEPS) as f64;
            let mut first = 0;
            while first < count {
                let affordable = ((self.pacer.budget() / work_of_each) as usize).max(FEWEST_PARTICLES);
                let rows = first..count.min(first.saturating_add(affordable));
                let grid = self.write_uniforms(rows.clone(), done, taken)?;
                self.pacer.submit(rows.len() as f64 * work_of_each, |pass| {
                    self.kernels.integrate.dispatch(pass, grid)
                })?;
                workgroup_steps = workgroup_steps.wrapping_add((grid[0] * grid[1]).wrapping_mul(taken as u32));
                first = rows.end;
            }
            done += taken;
        }
        self.check(workgroup_steps)?;
        self.clock.advance(steps);
        Ok(())
    }
}

impl Engine for FieldIntegrator {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        for done in (0..steps).step_by(MAX_STEPS_UNCHECKED as usize) {
            self.take_steps((steps - done).min(MAX_STEPS_UNCHECKED))?;
        }
        Ok(())
    }

    fn observe(&mut self, requests: Requests) -> Result<Snapshot, Halt> {
        let mut velocities = Vec::new();
        if requests.need_forces() {
            let grid = self.write_uniforms(0..self.bodies.ids.len(), 0, 0)?;
            self.gpu.compute(|pass| self.kernels.observe.dispatch(pass, grid))?;
            self.check(grid[0] * grid[1])?;
            velocities = self.bodies.fetch(&self.reports)?;
        }
        let positions = self.bodies.positions_and_masses()?;
        Ok(self.bodies.snapshot(&self.model, requests, &positions, &velocities))
    }

    fn state(&mut self) -> Result<Option<State>> {
        self.bodies.state(&self.model).map(Some)
    }

    fn retune(&mut self, _: &System, model: Model) -> Result<()> {
        self.model = model;
        Ok(())
    }

    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        let arriving = exchange.arriving_state(&self.model, self.clock.step)?;
        self.bodies = self.bodies.exchanged(&self.model, exchange, &arriving)?;
        self.reports = self.bodies.records()?;
        self.kernels = Kernels::new(
            &self.gpu,
            &self.model,
            &self.bodies,
            &self.reports,
            &self.uniforms,
            &self.status,
        )?;
        Ok(())
    }
}

impl DeviceEngine for FieldIntegrator {
    fn source(&self) -> Source {
        self.bodies.source(&self.model)
    }
}
