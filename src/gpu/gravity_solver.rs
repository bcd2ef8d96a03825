//! Evaluates mutual gravity on the device, again and again until a goal, with the tree built and walked there.

use bytemuck::{Pod, Zeroable};

use super::device::Gpu;
use super::driver::{Driver, Task};
use super::fields::{self, TIMETABLE_BYTES};
use super::gravity_kernels::Kernels;
use super::program::Named;
use super::storage::Storage;
use crate::error::Result;
use crate::system::{Clock, Fault, Model};

/// `Model` in `shaders/gravity.wgsl`, up to its timetable.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Uniforms {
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
    first_evaluation: u32,
}

/// The start of `Control` in the shader.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Control {
    done: u32,
    is_staggered: u32,
    lost_row: u32,
    killed: u32,
    jobs: u32,
    row_with_faulty_field: u32,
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
        if control.lost_row | control.killed != 0 {
            return 0;
        }
        let evaluations = self.goal.evaluations.wrapping_sub(control.done);
        evaluations.saturating_mul(self.kernels.jobs)
    }
}

/// How far the evaluations came.
pub struct Outcome {
    pub done: u32,
    /// With the particle's row.
    pub fault: Option<(Fault, usize)>,
}

pub struct GravitySolver {
    gpu: Gpu,
    count: usize,
    uniforms: Storage,
    goal: Storage,
    control_buffer: Storage,
    control: Control,
    kernels: Kernels,
    driver: Driver,
}

impl GravitySolver {
    /// `particles` has `bodies` and `sorted`. Without neighbours it has the rest of `shaders/bodies.wgsl` too, and each
    /// evaluation ends with a step. With them, it leaves each particle's acceleration and potential in `sorted`.
    pub fn new(gpu: &Gpu, model: &Model, particles: &[Named], count: usize, clock: Clock) -> Result<Self> {
        let uniforms = gpu.storage(size_of::<Uniforms>() + TIMETABLE_BYTES)?;
        let goal = gpu.storage(size_of::<Goal>())?;
        let control = Control {
            is_staggered: clock.is_staggered.into(),
            ..Control::zeroed()
        };
        let control_buffer = gpu.storage(2048)?;
        gpu.write(&control_buffer, 0, &[control])?;
        let buffers = [
            particles,
            &[("model", &uniforms), ("goal", &goal), ("control", &control_buffer)],
        ]
        .concat();
        let solver = Self {
            kernels: Kernels::new(gpu, model, &buffers, count.max(1))?,
            gpu: gpu.clone(),
            count,
            uniforms,
            goal,
            control_buffer,
            control,
            driver: Driver::new(gpu, 1e8),
        };
        solver.retune(model)?;
        gpu.wait(gpu.compute(|pass| solver.kernels.warm_up(pass))?)?;
        Ok(solver)
    }

    pub fn retune(&self, model: &Model) -> Result<()> {
        let Some(law) = model.mutual_gravity else {
            return Ok(());
        };
        let uniforms = Uniforms {
            gravity: model.gravity.map(|pull| pull as f32),
            dt: model.dt as f32,
            softening_squared: law.softening_squared as f32,
            well_depth: law.well_depth as f32,
            opening: law.theta.map_or(0.0, |theta| 1.0 / theta.max(1e-6)) as f32,
            farthest: law.farthest as f32,
            particle_grid: self.kernels.particle_grid,
            batch_grid: self.kernels.batch_grid,
            count: self.count as u32,
            ..Uniforms::zeroed()
        };
        self.gpu.write(&self.uniforms, 0, &[uniforms])
    }

    /// For the steps that follow.
    pub fn write_timetable(&self, model: &Model, clock: Clock, steps: u64) -> Result<()> {
        fields::write_timetable(&self.gpu, &self.uniforms, model.fields.as_deref(), clock, steps)
    }

    /// One that `observes` also sums the potential, and takes no step.
    pub fn evaluate(&mut self, times: u32, observes: bool) -> Result<Outcome> {
        if self.count == 0 {
            return Ok(Outcome {
                done: times,
                fault: None,
            });
        }
        let before = self.control;
        let goal = Goal {
            evaluations: before.done.wrapping_add(times),
            observes: observes.into(),
            first_evaluation: before.done,
        };
        self.gpu.write(&self.goal, 0, &[goal])?;
        let kernels = &self.kernels;
        let mut task = Evaluating { kernels, goal };
        self.control = self
            .driver
            .run(&mut task, &self.control_buffer, before, kernels.work_of_job)?;
        if self.control.killed != 0 {
            return Err(self.gpu.failure("it did not finish the work that it was given"));
        }
        let done = self.control.done.wrapping_sub(before.done);
        self.kernels.jobs = self.control.jobs.wrapping_sub(before.jobs).div_ceil(done.max(1)).max(1);
        let faults = [
            (Fault::Field, self.control.row_with_faulty_field),
            (Fault::OutOfRange, self.control.lost_row),
        ];
        let fault = faults.into_iter().find(|&(_, inverted_row)| inverted_row != 0);
        Ok(Outcome {
            done,
            fault: fault.map(|(fault, inverted_row)| (fault, !inverted_row as usize)),
        })
    }
}
