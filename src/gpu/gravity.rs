//! Particles with no neighbours to list, under mutual gravity, with the tree built and walked on the device.

use bytemuck::{Pod, Zeroable};

use super::device::Gpu;
use super::driver::{Driver, Task};
use super::gravity_kernels::Kernels;
use super::pair_buffers::{Record, record, vector_in};
use super::readback::Ring;
use super::shader::Shader;
use super::sieve::Sieve;
use super::source::{DeviceStepper, Source, SourcePart, Velocities};
use super::storage::Storage;
use crate::error::{Error, Result};
use crate::particles::{Particles, remove_rows};
use crate::system::{
    Clock, Detail, Exchange, Exchanging, Fault, Halt, Model, Remainders, Snapshot, State, Stepper, StoredParticle,
    Tally,
};

const STEPS_AT_ONCE: u64 = 1 << 12;

/// `Model` in `shaders/gravity.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Uniforms {
    gravity: [f32; 3],
    dt: f32,
    softening_squared: f32,
    well_depth: f32,
    opening: f32,
    farthest: f32,
    particle_grid: [u32; 2],
    batch_grid: [u32; 2],
    count: u32,
    zero: u32,
    padding: [u32; 2],
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Goal {
    evaluations: u32,
    observes: u32,
}

/// The start of `Control` in the shader.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Control {
    done: u32,
    is_staggered: u32,
    lost_id: u32,
    killed: u32,
    jobs: u32,
}

/// The jobs up to a goal.
struct Evaluating<'a> {
    kernels: &'a Kernels,
    goal: Goal,
}

impl Task for Evaluating<'_> {
    type Status = Control;

    fn record(&mut self, pass: &mut wgpu::ComputePass, jobs: u32) {
        self.kernels.record(pass, jobs, self.goal.observes != 0);
    }

    fn units_left(&mut self, control: &Control) -> u32 {
        if control.lost_id | control.killed != 0 {
            return 0;
        }
        let evaluations = self.goal.evaluations.wrapping_sub(control.done);
        evaluations.saturating_mul(self.kernels.jobs)
    }
}

pub struct Gravity {
    gpu: Gpu,
    model: Model,
    /// The shader knows a particle by its row here.
    ids: Vec<u32>,
    uniforms: Storage,
    goal: Storage,
    control_buffer: Storage,
    bodies: Storage,
    velocities: Storage,
    remainders: Storage,
    sorted: Storage,
    kernels: Kernels,
    control: Control,
    clock: Clock,
    driver: Driver,
    ring: Ring,
}

impl Gravity {
    pub fn new(gpu: &Gpu, model: Model, state: State, traits: &Particles, clock: Clock) -> Result<Self> {
        let count = state.len();
        let upload = |records: Vec<Record>| gpu.paged_with(&records).map_err(Error::before_start);
        let body = |row: usize| record(state.offsets[row], (model.traits(traits, row).mass as f32).to_bits());
        let both_remainders = |row: usize| {
            [
                record(state.offset_remainders[row], 0),
                record(state.velocity_remainders[row], 0),
            ]
        };
        let bodies = upload((0..count).map(body).collect())?;
        let velocities = upload(state.velocities.iter().map(|&velocity| record(velocity, 0)).collect())?;
        let remainders = upload((0..count).flat_map(both_remainders).collect())?;
        let ids = { state }.ids;

        let sorted = gpu.paged(16 * count).map_err(Error::before_start)?;
        let uniforms = gpu.storage(size_of::<Uniforms>())?;
        let goal = gpu.storage(size_of::<Goal>())?;
        let control = Control {
            is_staggered: clock.is_staggered.into(),
            ..Control::zeroed()
        };
        let control_buffer = gpu.storage(2048)?;
        gpu.write(&control_buffer, 0, &[control])?;
        let buffers = [
            ("model", &uniforms),
            ("goal", &goal),
            ("control", &control_buffer),
            ("bodies", &bodies),
            ("velocities", &velocities),
            ("remainders", &remainders),
            ("sorted", &sorted),
        ];
        let uses_tree = model.mutual_gravity.is_some_and(|law| law.theta.is_some());
        let gravity = Self {
            kernels: Kernels::new(gpu, &buffers, count.max(1), uses_tree)?,
            gpu: gpu.clone(),
            model,
            ids,
            uniforms,
            goal,
            control_buffer,
            bodies,
            velocities,
            remainders,
            sorted,
            control,
            clock,
            driver: Driver::new(gpu, 1e8),
            ring: Ring::new(gpu),
        };
        gravity.write_uniforms()?;
        gpu.wait(gpu.compute(|pass| gravity.kernels.warm_up(pass))?)?;
        Ok(gravity)
    }

    fn write_uniforms(&self) -> Result<()> {
        let Some(law) = self.model.mutual_gravity else {
            return Ok(());
        };
        let uniforms = Uniforms {
            gravity: self.model.gravity.map(|pull| pull as f32),
            dt: self.model.dt as f32,
            softening_squared: law.softening_squared as f32,
            well_depth: law.well_depth as f32,
            opening: law.theta.map_or(0.0, |theta| 1.0 / theta.max(1e-6)) as f32,
            farthest: law.farthest as f32,
            particle_grid: self.kernels.particle_grid,
            batch_grid: self.kernels.batch_grid,
            count: self.ids.len() as u32,
            ..Uniforms::zeroed()
        };
        self.gpu.write(&self.uniforms, 0, &[uniforms])
    }

    /// Evaluates the forces `times` times, and takes a step with each unless it only `observes`.
    fn evaluate(&mut self, times: u32, observes: bool) -> Result<(), Halt> {
        if self.ids.is_empty() {
            self.clock.advance(if observes { 0 } else { times.into() });
            return Ok(());
        }
        let before = self.control;
        let goal = Goal {
            evaluations: before.done.wrapping_add(times),
            observes: observes.into(),
        };
        self.gpu.write(&self.goal, 0, &[goal])?;
        let kernels = &self.kernels;
        let mut task = Evaluating { kernels, goal };
        self.control = self
            .driver
            .run(&mut task, &self.control_buffer, before, kernels.work_of_job)?;

        let done = self.control.done.wrapping_sub(before.done);
        self.kernels.jobs = self.control.jobs.wrapping_sub(before.jobs).div_ceil(done.max(1)).max(1);
        if !observes {
            self.clock.advance(done.into());
        }
        if self.control.killed != 0 {
            return Err(self.gpu.failure("it did not finish the work that it was given").into());
        }
        match self.ids.get(!self.control.lost_id as usize) {
            Some(&id) => Err(Halt::Particle {
                fault: Fault::OutOfRange,
                id,
                step: self.clock.step,
            }),
            None => Ok(()),
        }
    }

    fn fetch<T: Pod>(&self, buffer: &Storage) -> Result<Vec<T>> {
        self.ring.fetch(buffer, 0..self.ids.len())
    }
}

impl Stepper for Gravity {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        for done in (0..steps).step_by(STEPS_AT_ONCE as usize) {
            self.evaluate((steps - done).min(STEPS_AT_ONCE) as u32, false)?;
        }
        Ok(())
    }

    fn snapshot(&mut self, detail: Detail) -> Result<Snapshot, Halt> {
        let bodies: Vec<Record> = self.fetch(&self.bodies)?;
        let mut observed: Vec<Record> = Vec::new();
        let mut tally = None;
        if detail == Detail::Everything {
            self.evaluate(1, true)?;
            observed = self.fetch(&self.sorted)?;
            let last = |record: &Record| f64::from(f32::from_bits(record[3]));
            let energies = bodies
                .iter()
                .zip(&observed)
                .map(|(body, observed)| last(body) * last(observed));
            tally = Some(Tally {
                potential: 0.5 * energies.sum::<f64>(),
                ..Tally::default()
            });
        }
        let particle = |row: usize| StoredParticle {
            offset: vector_in(bodies[row]),
            velocity: observed.get(row).copied().map_or([0.0; 3], vector_in),
            ..StoredParticle::default()
        };
        Ok(Snapshot::gather(&self.model, &self.ids, particle, tally))
    }

    fn state(&mut self) -> Result<State> {
        let bodies: Vec<Record> = self.fetch(&self.bodies)?;
        let velocities: Vec<Record> = self.fetch(&self.velocities)?;
        let remainders: Vec<[Record; 2]> = self.fetch(&self.remainders)?;
        let particle = |row: usize| {
            let [offset, velocity] = remainders[row].map(vector_in);
            StoredParticle {
                offset: vector_in(bodies[row]),
                velocity: vector_in(velocities[row]),
                remainders: Remainders {
                    offset,
                    velocity,
                    ..Remainders::default()
                },
                ..StoredParticle::default()
            }
        };
        Ok(State::gather(&self.model, &self.ids, particle, Vec::new()))
    }

    fn retune(&mut self, model: Model) -> Result<()> {
        self.model = model;
        self.write_uniforms()
    }
}

/// Mutual gravity takes no feeds, so none arrive.
impl Exchanging for Gravity {
    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        let mut sieve = Sieve::new(&self.gpu, &exchange.leaving)?;
        let staying = sieve.whole(self.ids.len());
        let count = staying.rows.len();
        for (column, bytes) in [
            (&mut self.bodies, 16),
            (&mut self.velocities, 16),
            (&mut self.remainders, 32),
        ] {
            let new = self.gpu.paged(bytes * count)?;
            sieve.copy(&staying, bytes, (column, 0), (&new, 0))?;
            *column = new;
        }
        sieve.run(&self.ring)?;
        remove_rows(&mut self.ids, &exchange.leaving);
        self.sorted = self.gpu.paged(16 * count)?;
        let buffers = [
            ("model", &self.uniforms),
            ("goal", &self.goal),
            ("control", &self.control_buffer),
            ("bodies", &self.bodies),
            ("velocities", &self.velocities),
            ("remainders", &self.remainders),
            ("sorted", &self.sorted),
        ];
        let uses_tree = self.model.mutual_gravity.is_some_and(|law| law.theta.is_some());
        self.kernels = Kernels::new(&self.gpu, &buffers, count.max(1), uses_tree)?;
        Ok(self.write_uniforms()?)
    }
}

impl DeviceStepper for Gravity {
    fn source(&self, velocities: Velocities) -> Source {
        let velocities = if velocities == Velocities::Observed {
            &self.sorted
        } else {
            &self.velocities
        };
        let part = SourcePart {
            rows: 0..self.ids.len(),
            strides: [0; 2],
            buffers: vec![("bodies", self.bodies.clone()), ("velocities", velocities.clone())],
        };
        Source {
            is_in_rows: true,
            shader: Shader::new("source_gravity"),
            parts: vec![part],
            origin: self.model.origin,
            length: self.model.units.length,
            speed: self.model.units.speed(),
        }
    }
}
