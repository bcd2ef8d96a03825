//! Divides an evaluation of mutual gravity into dispatches, binds their kernels, and records them in order for
//! `solver.rs`.
//!
//! A target is a particle whose force is being summed, and a source is one that attracts it. A job is one dispatch, in
//! which a batch of targets visits a part of the sources or of the tree's nodes.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::gpu::fields::codegen;
use crate::gpu::runtime::device::{Gpu, Limits};
use crate::gpu::runtime::program::{Bound, Named, Program};
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;
use crate::system::Model;
use crate::system::laws::fields::Kick;

/// The most interactions in a job: its targets times the sources or nodes that each visits.
const INTERACTIONS_IN_A_JOB: usize = 1 << 30;
/// The most targets in a job.
const LARGEST_BATCH: usize = 1 << 18;
/// The most sources or nodes that a target visits in a job. This is well within lavapipe's limit on loop iterations.
const LONGEST_PART: usize = 1 << 13;
/// The number of consecutive particles that share one walk of the tree.
const PARTICLES_PER_WALK: usize = 8;
const LARGEST_TEAM: usize = 16;
/// The most dispatches that sort the keys, and that summarise the nodes. Each covers as many levels as these limits
/// require. The rest of the tree's build takes six dispatches.
const MAX_SORT_PASSES: u32 = 9;
const MAX_SUMMARY_PASSES: u32 = 5;

// The slots of `sizes`, the buffer of indirect dispatch sizes in `shaders/gravity/solver.wgsl`.
const BUILD: usize = 0;
const BUILD_ONE: usize = 1;
const SUM_FORCES: usize = 2;
const FINISH: usize = 3;

/// How an evaluation of the forces is divided into jobs. It depends on the particle count and the kind of device.
#[derive(Clone, Copy)]
pub struct Shape {
    count: usize,
    /// The number of targets that this rank has.
    portion: usize,
    uses_tree: bool,
    workgroup: usize,
    /// The number of targets in a job.
    batch: usize,
    /// The number of sources or nodes that each target visits in a job.
    part: usize,
    /// The number of invocations per target, which is 1 with a tree.
    team: usize,
    /// The number of targets per invocation, which is 1 with direct summation.
    targets: usize,
}

impl Shape {
    pub fn new(limits: &Limits, count: usize, uses_tree: bool) -> Self {
        let workgroup = if uses_tree { 64 } else { 256 };
        // The batches are made equal, so that the last is not mostly empty.
        let batch = match count.div_ceil(LARGEST_BATCH) {
            1 => count.next_power_of_two().max(LARGEST_BATCH / 2),
            batches => count.div_ceil(batches).next_multiple_of(workgroup * PARTICLES_PER_WALK),
        };
        let (team, targets) = if uses_tree {
            (
                1,
                1 << (batch.min(count) / limits.threads).clamp(1, PARTICLES_PER_WALK).ilog2(),
            )
        } else {
            (limits.team(count, LARGEST_TEAM), 1)
        };
        Self {
            count,
            portion: count,
            uses_tree,
            workgroup,
            batch,
            part: LONGEST_PART.min(INTERACTIONS_IN_A_JOB / batch.next_power_of_two()),
            team,
            targets,
        }
    }

    /// Returns the number of invocations in a job.
    pub fn threads(&self) -> usize {
        (self.batch.min(self.portion) * self.team).div_ceil(self.targets)
    }

    /// Returns the depth of a balanced binary tree over the particles.
    fn levels(&self) -> u32 {
        self.count.next_power_of_two().ilog2()
    }

    fn levels_in_a_pass(&self, most_passes: u32) -> usize {
        self.levels().div_ceil(most_passes).max(1) as usize
    }

    /// Returns the level at which each pass starts.
    fn passes(&self, most_passes: u32) -> Vec<u32> {
        (0..self.levels()).step_by(self.levels_in_a_pass(most_passes)).collect()
    }

    pub fn dispatches_of_build(&self) -> usize {
        6 + self.passes(MAX_SORT_PASSES).len() + self.passes(MAX_SUMMARY_PASSES).len()
    }

    pub fn shader(&self, fields: Option<&Kick>) -> Shader {
        let own = if self.uses_tree {
            Shader::new("gravity/tree")
                .count("PARTICLES_PER_WALK", PARTICLES_PER_WALK)
                .count("SORT_LEVELS", self.levels_in_a_pass(MAX_SORT_PASSES))
                .count("SUMMARY_LEVELS", self.levels_in_a_pass(MAX_SUMMARY_PASSES))
        } else {
            Shader::new("gravity/direct").count("TEAM", self.team)
        };
        codegen::define(own, fields)
            .constant("TREE", self.uses_tree)
            .count("WORKGROUP", self.workgroup)
            .count("TARGETS", self.targets)
            .count("BATCH", self.batch)
            .count("PART", self.part)
    }
}

/// One dispatch of the tree's build: a kernel, and the slot of `sizes` that holds its size.
struct Stage {
    kernel: Bound,
    slot: usize,
}

pub struct Kernels {
    begin: Bound,
    build: Vec<Stage>,
    sum_forces: Bound,
    observe: Bound,
    next_job: Bound,
    finish: Bound,
    close: Bound,
    sizes: Storage,
    pub particle_grid: [u32; 2],
    pub batch_grid: [u32; 2],
    /// The estimated number of jobs in an evaluation. The solver updates it from the latest evaluations.
    pub jobs: u32,
    /// The cost of a job for the pacer, in interactions.
    pub work_of_job: f64,
    /// The targets of this rank.
    pub portion: Range<usize>,
    /// The shader's `fields` and `masses_here`, which the ranks fill in for each other.
    pub sums: [Storage; 2],
}

impl Kernels {
    /// `state` holds the buffers that outlast an evaluation. The scratch buffers are allocated here.
    pub fn new(gpu: &Gpu, model: &Model, state: &[Named], count: usize) -> Result<Self> {
        let uses_tree = model.mutual_gravity.is_some_and(|law| law.theta.is_some());
        let takes_steps = model.neighbourhood.is_none();
        let portion = model.world.portion(count, PARTICLES_PER_WALK);
        let shape = Shape {
            portion: portion.len().max(1),
            ..Shape::new(&gpu.limits, count, uses_tree)
        };
        let for_each = |bytes: usize| gpu.paged(bytes * count).map_err(Error::before_start);
        let for_tree = |bytes: usize| for_each(if uses_tree { bytes } else { 0 });
        let sizes = gpu.storage(64)?;
        let keys = for_tree(16)?;
        let spare_keys = for_tree(16)?;
        let sums = [for_each(16)?, for_each(4)?];
        let own = [
            ("sizes", &sizes),
            ("keys", &keys),
            ("fields", &sums[0]),
            ("masses_here", &sums[1]),
            ("summaries", &for_tree(64)?),
            ("nodes", &for_tree(96)?),
            (
                "cursors",
                &gpu.paged(4 * shape.threads().next_multiple_of(shape.workgroup))?,
            ),
        ];
        let buffers = [state, &own].concat();
        let program = Program::new(gpu, &shape.shader(model.fields.as_deref().filter(|_| takes_steps)))?;
        Ok(Self {
            begin: program.bound("begin", &buffers)?,
            build: if uses_tree {
                tree_stages(gpu, &program, &buffers, [&keys, &spare_keys], &shape)?
            } else {
                Vec::new()
            },
            sum_forces: program.bound("sum_forces", &buffers)?,
            observe: program.bound("observe", &buffers)?,
            next_job: program.bound("next_job", &buffers)?,
            finish: program.bound(if takes_steps { "finish" } else { "deliver" }, &buffers)?,
            close: program.bound("close", &buffers)?,
            sizes: sizes.clone(),
            particle_grid: gpu.grid(count.div_ceil(shape.workgroup)),
            batch_grid: gpu.grid(shape.threads().div_ceil(shape.workgroup)),
            jobs: (shape.portion.div_ceil(shape.batch) * if uses_tree { 1 } else { count.div_ceil(shape.part) }) as u32,
            work_of_job: (shape.batch.min(shape.portion) * shape.part.min(count)) as f64 + 1e5,
            portion,
            sums: sums.clone(),
        })
    }

    /// Dispatches every kernel with no workgroups, since some drivers compile a shader when it is first dispatched.
    pub fn warm_up(&self, pass: &mut wgpu::ComputePass) {
        let own = [
            &self.begin,
            &self.sum_forces,
            &self.observe,
            &self.next_job,
            &self.finish,
            &self.close,
        ];
        for kernel in own.into_iter().chain(self.build.iter().map(|stage| &stage.kernel)) {
            kernel.dispatch(pass, [0, 0]);
        }
    }

    /// Records about `jobs` jobs, with the tree's build before each evaluation. If `ends` is false, the device idles
    /// once the first evaluation's sums are complete, until `end_evaluation` is recorded.
    pub fn record(&self, pass: &mut wgpu::ComputePass, jobs: u32, observes: bool, ends: bool) {
        let sum_forces = if observes { &self.observe } else { &self.sum_forces };
        for _ in 0..jobs.div_ceil(self.jobs) {
            self.begin.dispatch(pass, [1, 1]);
            for stage in &self.build {
                stage.kernel.dispatch_indirect(pass, &self.sizes, stage.slot);
            }
            for _ in 0..self.jobs.min(jobs) {
                sum_forces.dispatch_indirect(pass, &self.sizes, SUM_FORCES);
                self.next_job.dispatch(pass, [1, 1]);
            }
            if ends {
                self.end_evaluation(pass);
            }
        }
    }

    /// Records the end of an evaluation, which takes the step or delivers the accelerations. The device skips it unless
    /// the sums are complete.
    pub fn end_evaluation(&self, pass: &mut wgpu::ComputePass) {
        self.finish.dispatch_indirect(pass, &self.sizes, FINISH);
        self.close.dispatch(pass, [1, 1]);
    }
}

/// Returns the dispatches that build the tree. They compute Morton keys, merge-sort them into `keys[0]`, summarise the
/// nodes from the bottom up, and link them.
fn tree_stages(
    gpu: &Gpu,
    program: &Program,
    buffers: &[Named],
    keys: [&Storage; 2],
    shape: &Shape,
) -> Result<Vec<Stage>> {
    let merges = shape.passes(MAX_SORT_PASSES);
    let passes = merges.len();
    let mut stages = Vec::new();
    let mut add = |entry: &str, own: &[Named], slot: usize| -> Result<()> {
        stages.push(Stage {
            kernel: program.bound(entry, &[own, buffers].concat())?,
            slot,
        });
        Ok(())
    };
    add("count_exponents", &[], BUILD)?;
    add("choose_scale", &[], BUILD_ONE)?;
    add("make_keys", &[("keys", keys[passes % 2])], BUILD)?;
    for (pass, &level) in merges.iter().enumerate() {
        let left = passes - pass;
        add(
            "merge",
            &[
                ("stage", &gpu.storage_with(&[level])?),
                ("keys", keys[left % 2]),
                ("merged", keys[(left + 1) % 2]),
            ],
            BUILD,
        )?;
    }
    add("gather", &[], BUILD)?;
    for level in shape.passes(MAX_SUMMARY_PASSES).into_iter().rev() {
        let slot = if 1 << level <= shape.workgroup {
            BUILD_ONE
        } else {
            BUILD
        };
        add("summarise", &[("stage", &gpu.storage_with(&[level])?)], slot)?;
    }
    add("link", &[], BUILD)?;
    add("shorten", &[], BUILD)?;
    debug_assert_eq!(stages.len(), shape.dispatches_of_build());
    Ok(stages)
}
