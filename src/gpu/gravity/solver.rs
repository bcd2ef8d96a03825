//! Runs evaluations of mutual gravity on the device, which also builds and walks the tree. This is the host side of
//! `shaders/gravity/solver.wgsl`, which explains the fields of the mirrored structs.
//!
//! An evaluation is divided into jobs, each one short dispatch. With several ranks, each holds all the particles and
//! sums the forces on a portion of them.

use bytemuck::{Pod, Zeroable};

use super::kernels::Kernels;
use crate::error::Result;
use crate::gpu::fields::codegen::{self, TIMETABLE_BYTES};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::dispatcher::{Dispatcher, Task};
use crate::gpu::runtime::mirror::mirrored;
use crate::gpu::runtime::program::Named;
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::storage::Storage;
use crate::system::{Clock, Fault, Model};
use crate::world::World;

mirrored! {
    "gravity/solver" Model:
    /// The uniforms, without the timetable at their end.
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
        first_target: u32,
        end_target: u32,
    }
}

mirrored! {
    "gravity/solver" Goal:
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    pub struct Goal {
        evaluations: u32,
        observes: u32,
        first_evaluation: u32,
    }
}

mirrored! {
    "gravity/solver" Control:
    /// The part of the solver's state that the host reads.
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    pub struct Control {
        done: u32,
        is_staggered: u32,
        lost_row: u32,
        killed: u32,
        jobs: u32,
        row_with_faulty_field: u32,
        summing: u32,
        finishing: u32,
    }
}

/// The task of running jobs until a goal is reached.
struct Evaluating<'a> {
    kernels: &'a Kernels,
    goal: Goal,
    /// Whether several ranks share the work. If so, the task ends when this rank has its sums for one evaluation.
    is_shared: bool,
}

impl Task for Evaluating<'_> {
    type Status = Control;

    fn record(&mut self, pass: &mut wgpu::ComputePass, jobs: u32) {
        self.kernels
            .record(pass, jobs, self.goal.observes != 0, !self.is_shared);
    }

    fn units_left(&mut self, control: &Control) -> u32 {
        if control.lost_row | control.killed != 0 {
            return 0;
        }
        if self.is_shared {
            return if control.finishing == 0 { self.kernels.jobs } else { 0 };
        }
        let evaluations = self.goal.evaluations.wrapping_sub(control.done);
        evaluations.saturating_mul(self.kernels.jobs)
    }
}

/// The result of `GravitySolver::evaluate`.
pub struct Outcome {
    /// The number of evaluations that were completed.
    pub done: u32,
    /// The fault that stopped the evaluations, and the row of the particle that caused it.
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
    dispatcher: Dispatcher,
    world: World,
    ring: Ring,
}

impl GravitySolver {
    /// `particles` must include the buffers `bodies` and `sorted`.
    ///
    /// For a model without neighbour lists it must also include the other buffers of `shaders/gravity/bodies.wgsl`, and
    /// each evaluation ends with a step. Otherwise an evaluation leaves each particle's acceleration and potential in
    /// `sorted`.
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
            dispatcher: Dispatcher::new(gpu, 1e8),
            world: model.world,
            ring: Ring::new(gpu),
        };
        solver.retune(model)?;
        gpu.wait(gpu.compute(|pass| solver.kernels.warm_up(pass))?)?;
        Ok(solver)
    }

    /// Uploads the model's parameters.
    pub fn retune(&self, model: &Model) -> Result<()> {
        let Some(law) = model.mutual_gravity else {
            return Ok(());
        };
        let uniforms = Uniforms {
            gravity: model.gravity.map(|acceleration| acceleration as f32),
            dt: model.dt as f32,
            softening_squared: law.softening_squared as f32,
            well_depth: law.well_depth as f32,
            opening: law.theta.map_or(0.0, |theta| 1.0 / theta.max(1e-6)) as f32,
            farthest: law.farthest as f32,
            particle_grid: self.kernels.particle_grid,
            batch_grid: self.kernels.batch_grid,
            count: self.count as u32,
            first_target: self.kernels.portion.start as u32,
            end_target: self.kernels.portion.end as u32,
            ..Uniforms::zeroed()
        };
        self.gpu.write(&self.uniforms, 0, &[uniforms])
    }

    /// Uploads the time-dependent values of the user's fields for the next `steps` steps.
    pub fn write_timetable(&self, model: &Model, clock: Clock, steps: u64) -> Result<()> {
        codegen::write_timetable(&self.gpu, &self.uniforms, model.fields.as_deref(), clock, steps)
    }

    fn run(&mut self, goal: Goal) -> Result<()> {
        let kernels = &self.kernels;
        let mut task = Evaluating {
            kernels,
            goal,
            is_shared: !self.world.is_alone(),
        };
        self.control = self
            .dispatcher
            .run(&mut task, &self.control_buffer, self.control, kernels.work_of_job)?;
        Ok(())
    }

    /// Runs evaluations on several ranks. Each rank sums the forces on its portion, the sums are all-gathered, and
    /// every rank takes the same step.
    fn run_with_others(&mut self, goal: Goal) -> Result<()> {
        while self.control.done != goal.evaluations && self.control.lost_row == 0 {
            self.run(goal)?;
            if self.control.killed != 0 {
                break;
            }
            let [fields, masses_here] = &self.kernels.sums;
            self.complete::<[f32; 4]>(fields)?;
            if goal.observes != 0 {
                self.complete::<f32>(masses_here)?;
            }
            self.gpu.compute(|pass| self.kernels.end_evaluation(pass))?;
            self.control = self.dispatcher.read(&self.control_buffer)?;
        }
        Ok(())
    }

    /// Fills in the other ranks' portions of `sums`. This is a collective operation.
    fn complete<T: Pod>(&self, sums: &Storage) -> Result<()> {
        let own: Vec<T> = self.ring.fetch(sums, self.kernels.portion.clone())?;
        self.gpu.write(sums, 0, &self.world.all_gather(&own))
    }

    /// Updates the estimated number of jobs in an evaluation, from the evaluations since `before`.
    fn learn_jobs(&mut self, before: Control) {
        let done = self.control.done.wrapping_sub(before.done);
        if done > 0 {
            self.kernels.jobs = self.control.jobs.wrapping_sub(before.jobs).div_ceil(done).max(1);
        }
    }

    /// Returns the buffers through which `shaders/gravity/far_field.wgsl` asks for evaluations.
    pub fn named(&self) -> [Named<'_>; 2] {
        [("solver_control", &self.control_buffer), ("solver_goal", &self.goal)]
    }

    /// Lets the device ask for evaluations, and returns the kernels that the caller must then record. `take_back` must
    /// follow. Returns `None` if the host must run each evaluation: on several ranks, or with no particles.
    pub fn hand_over(&self) -> Result<Option<&Kernels>> {
        if self.count == 0 || !self.world.is_alone() {
            return Ok(None);
        }
        let goal = Goal {
            evaluations: self.control.done,
            ..Goal::zeroed()
        };
        self.gpu.write(&self.goal, 0, &[goal])?;
        Ok(Some(&self.kernels))
    }

    /// Catches up with the evaluations that the device has asked for.
    pub fn take_back(&mut self) -> Result<()> {
        let before = std::mem::replace(&mut self.control, self.dispatcher.read(&self.control_buffer)?);
        self.learn_jobs(before);
        Ok(())
    }

    /// Evaluates the forces `times` times. An evaluation that `observes` also sums the potential, and takes no step.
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
        if self.world.is_alone() {
            self.run(goal)?;
        } else {
            self.run_with_others(goal)?;
        }
        if self.control.killed != 0 {
            return Err(self.gpu.failure("it did not finish the work that it was given"));
        }
        let done = self.control.done.wrapping_sub(before.done);
        self.learn_jobs(before);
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
