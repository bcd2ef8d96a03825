//! Assembles the shaders of `ListedStore`, binds their kernels, and records the dispatches of steps, rebuilds and
//! observations.

use super::uniforms::Control;
use super::{columns, laws, sums};
use crate::error::Result;
use crate::gpu::faults;
use crate::gpu::fields::codegen;
use crate::gpu::gravity::far_field::FarFieldKernels;
use crate::gpu::gravity::kernels::Kernels as SolverKernels;
use crate::gpu::neighbours::rebuild_schedule::{Job, RebuildSchedule};
use crate::gpu::neighbours::search::{self, MAX_SLICES, MAX_STAGED, Search, Slice};
use crate::gpu::primitives::scan::Scan;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::dispatcher::Task;
use crate::gpu::runtime::program::{Bound, Named, Program};
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;
use crate::system::reflection::{JUMP, LEAST_REBOUND, MAX_ADVANCES, ON_WALL, STANDOFF, TOUCHING};
use crate::system::walls::wall_set::{
    CENTRED, FLATNESS, MAX_EXTRA_ROUNDS, SAME_CONTACT, SHARING_ROUNDS, SHARING_TOLERANCE,
};
use crate::system::{Model, PairLaw, WallSet};

// The slots of `sizes`, the buffer of indirect dispatch sizes in `shaders/step/control.wgsl`.
const SORT: usize = 0;
const SCAN: usize = 1;
const SCAN_SUMS: usize = 2;
const TOUCH_WALLS: usize = 3;
const LIST_WALLS: usize = 4;
const SLICES: usize = 5;
pub const SIZE_SLOTS: usize = SLICES + 3 * MAX_SLICES;

/// The dispatches that each slice has a slot of `sizes` for, in the order of the slots.
#[derive(Clone, Copy)]
enum SliceJob {
    Step,
    HistoryBuffer,
    List,
}

pub struct Shaders {
    pub control: Shader,
    pub search: Shader,
    pub step: Shader,
    /// The shader that packs and unpacks halo data.
    pub halo: Shader,
    /// The shader that plans which points each workgroup stages, if the step stages them.
    pub staging: Option<Shader>,
    /// The shader that couples the steps to the gravity solver, if there is mutual gravity.
    pub far_field: Option<Shader>,
    /// The shaders of the wall lists and of the wall forces, if there are walls.
    pub walls: Option<[Shader; 2]>,
    /// The shader that reflects atoms, if there are walls for them.
    pub reflection: Option<Shader>,
}

/// Adds the user's fields and mutual gravity to the step's shader. The far field takes a binding only if there is
/// mutual gravity.
fn with_other_terms(step: Shader, model: &Model) -> Shader {
    let step =
        codegen::define(step, model.fields.as_deref()).constant("MUTUAL_GRAVITY", model.mutual_gravity.is_some());
    match model.mutual_gravity {
        Some(_) => step.array("0 13 read far_field: vec4<f32>"),
        None => step.declare("fn far_field_at(index: u32) -> vec4<f32> { return vec4(0.0); }"),
    }
}

fn reflection_shader(wall_set: &WallSet) -> Shader {
    let constants = [
        ("STANDOFF", STANDOFF),
        ("TOUCHING", TOUCHING),
        ("ON_WALL", ON_WALL),
        ("LEAST_REBOUND", LEAST_REBOUND),
        ("JUMP", JUMP),
    ];
    let define = |shader: Shader, (name, value)| shader.constant(name, format_args!("{value:e}f"));
    (constants.into_iter().fold(Shader::new("potential/reflection"), define))
        .count("MAX_ADVANCES", MAX_ADVANCES)
        .count("IMAGES", wall_set.images.len())
        .constant("WALLS_MOVE", !wall_set.is_still())
}

impl Shaders {
    pub fn new(model: &Model, search: &Search) -> Self {
        let neighbourhood = &search.neighbourhood;
        let has_sphere_walls = (model.wall_set.iter().chain(&model.reflecting_walls)).any(WallSet::has_spheres);
        let define = |shader: Shader| {
            laws::with_column_functions(columns::define(faults::define(shader), model), &neighbourhood.law)
                .constant("SPHERES", neighbourhood.has_spheres)
                .count("HISTORY_WIDTH", neighbourhood.pair_state.width)
                .constant("REACH", format_args!("{:e}f", neighbourhood.pair_state.reach as f32))
                .constant("LISTS_FIXED", neighbourhood.law.acts_on_fixed())
                .count("COLUMN_SUMS", laws::column_sums(&neighbourhood.law))
                .count("TOTALS", model.totals)
                .count("MAGNITUDE_WORDS", sums::MAGNITUDE_WORDS)
                .count("LEVELS", neighbourhood.grid.levels.len())
                .constant("THERMOSTAT", model.thermostat.is_some())
                .constant("SCHEDULED", model.thermostat_schedule.is_some())
                .constant("FLAT", neighbourhood.is_flat)
                .constant("REFLECTING_WALLS", model.reflecting_walls.is_some())
                .constant("COMPENSATED", model.is_compensated)
                .constant("LARGE_SPHERES", search::large_spheres(search) > 0)
                .constant("WALLS", model.wall_set.is_some())
                .constant("SPHERE_WALLS", has_sphere_walls)
                .count("MAX_STAGED", MAX_STAGED)
        };
        let touching = |law| {
            laws::contact_shader("walls/forces", law)
                .constant("FLATNESS", format_args!("{FLATNESS:e}"))
                .constant("CENTRED", format_args!("{CENTRED:e}"))
                .constant("SHARING_TOLERANCE", format_args!("{SHARING_TOLERANCE:e}"))
                .count("SHARING_ROUNDS", SHARING_ROUNDS)
                .count("MAX_EXTRA_ROUNDS", MAX_EXTRA_ROUNDS)
                .constant("SAME_CONTACT", SAME_CONTACT)
        };
        Self {
            walls: match &neighbourhood.law {
                PairLaw::Contact(law) if model.wall_set.is_some() => {
                    Some([Shader::new("walls/lists"), touching(law)].map(define))
                }
                PairLaw::Contact(_) | PairLaw::LennardJones(_) | PairLaw::Spline(_) => None,
            },
            reflection: model.reflecting_walls.as_ref().map(reflection_shader).map(define),
            control: define(Shader::new("step/control")),
            search: define(Shader::new("neighbours/search")),
            halo: define(Shader::new("step/subdomain")),
            far_field: model.mutual_gravity.map(|_| define(Shader::new("gravity/far_field"))),
            step: with_other_terms(define(laws::shader(&neighbourhood.law)), model)
                .count("TEAM", search.team())
                .constant("STAGED", search.is_staged()),
            staging: search.is_staged().then(|| define(Shader::new("neighbours/staging"))),
        }
    }
}

struct SliceKernels {
    advance: Bound,
    observe: Bound,
    save_histories: Bound,
    list_neighbours: Bound,
    plan_staging: Option<Bound>,
    reflect_atoms: Option<Bound>,
    grid: [u32; 2],
}

struct WallKernels {
    plan_lists: Bound,
    list: Bound,
    touch: Bound,
    /// The kernel that adds to the running totals, if there are any.
    add_totals: Option<Bound>,
    observe: Bound,
    grid: [u32; 2],
}

/// The engine's kernels with their buffers bound. They must be rebuilt whenever a buffer is replaced.
pub struct Kernels {
    pub far_field: Option<FarFieldKernels>,
    walls: Option<WallKernels>,
    plan_steps: Bound,
    plan_rebuild: Bound,
    check_history_buffer: Bound,
    count_cells: Bound,
    fill_cells: Bound,
    reorder: Bound,
    slices: Vec<SliceKernels>,
    sizes: Storage,
    has_histories: bool,
}

impl Kernels {
    pub fn new(gpu: &Gpu, model: &Model, search: &Search, slices: &[Slice], buffers: &[Named]) -> Result<Self> {
        let shaders = Shaders::new(model, search);
        let control = Program::new(gpu, &shaders.control)?;
        let searching = Program::new(gpu, &shaders.search)?;
        let stepping = Program::new(gpu, &shaders.step)?;
        let sizes = gpu.storage(16 * SIZE_SLOTS)?;
        let buffers = [buffers, &[("sizes", &sizes)]].concat();
        let for_slice = |slice: &Slice| {
            let buffers = [&buffers[..], &[("slice", &slice.shape), ("lists", &slice.lists)]].concat();
            let plan_staging = |shader| Program::new(gpu, shader)?.bound("plan_staging", &buffers);
            let reflect_atoms = |shader| Program::new(gpu, shader)?.bound("reflect_atoms", &buffers);
            Ok(SliceKernels {
                reflect_atoms: shaders.reflection.as_ref().map(reflect_atoms).transpose()?,
                plan_staging: shaders.staging.as_ref().map(plan_staging).transpose()?,
                advance: stepping.bound("advance", &buffers)?,
                observe: stepping.bound("observe", &buffers)?,
                save_histories: searching.bound("save_histories", &buffers)?,
                list_neighbours: searching.bound("list_neighbours", &buffers)?,
                grid: slice.grid,
            })
        };
        let particle_grid = gpu.grid(search.count().div_ceil(search::WORKGROUP));
        let for_far_field = |shader| FarFieldKernels::new(&Program::new(gpu, shader)?, &buffers, particle_grid);
        let for_walls = |[listing, touching]: &[Shader; 2]| -> Result<WallKernels> {
            let touching = Program::new(gpu, touching)?;
            Ok(WallKernels {
                plan_lists: control.bound("plan_wall_lists", &buffers)?,
                list: Program::new(gpu, listing)?.bound("list_walls", &buffers)?,
                touch: touching.bound("touch_walls", &buffers)?,
                add_totals: (model.totals > 0)
                    .then(|| touching.bound("add_wall_totals", &buffers))
                    .transpose()?,
                observe: touching.bound("observe_walls", &buffers)?,
                grid: particle_grid,
            })
        };
        Ok(Self {
            far_field: shaders.far_field.as_ref().map(for_far_field).transpose()?,
            walls: shaders.walls.as_ref().map(for_walls).transpose()?,
            plan_steps: control.bound("plan_steps", &buffers)?,
            plan_rebuild: control.bound("plan_rebuild", &buffers)?,
            check_history_buffer: control.bound("check_history_buffer", &buffers)?,
            count_cells: searching.bound("count_cells", &buffers)?,
            fill_cells: searching.bound("fill_cells", &buffers)?,
            reorder: searching.bound("reorder", &buffers)?,
            slices: slices.iter().map(for_slice).collect::<Result<_>>()?,
            sizes: sizes.clone(),
            has_histories: model.history_width() > 0,
        })
    }

    fn each_slice(&self, pass: &mut wgpu::ComputePass, job: SliceJob) {
        // The finest slices run first, since small spheres add up the forces on the large spheres that they touch.
        for (index, slice) in self.slices.iter().enumerate().rev() {
            let kernel = match job {
                SliceJob::Step => &slice.advance,
                SliceJob::HistoryBuffer => &slice.save_histories,
                SliceJob::List => &slice.list_neighbours,
            };
            let slot = SLICES + 3 * index + job as usize;
            kernel.dispatch_indirect(pass, &self.sizes, slot);
            if let (SliceJob::List, Some(plan_staging)) = (job, &slice.plan_staging) {
                plan_staging.dispatch_indirect(pass, &self.sizes, slot);
            }
        }
    }

    /// Records a step, which the device skips if the lists are stale.
    fn step(&self, pass: &mut wgpu::ComputePass) {
        if let Some(walls) = &self.walls {
            walls.touch.dispatch_indirect(pass, &self.sizes, TOUCH_WALLS);
            if let Some(add_totals) = &walls.add_totals {
                add_totals.dispatch_indirect(pass, &self.sizes, TOUCH_WALLS);
            }
        }
        self.each_slice(pass, SliceJob::Step);
        for (index, slice) in self.slices.iter().enumerate() {
            if let Some(reflect_atoms) = &slice.reflect_atoms {
                reflect_atoms.dispatch_indirect(pass, &self.sizes, SLICES + 3 * index + SliceJob::Step as usize);
            }
        }
    }

    /// Records a rebuild of the neighbour lists and the wall lists. The device skips each unless it is due.
    fn rebuild(&self, pass: &mut wgpu::ComputePass, scan: &Scan) {
        self.plan_rebuild.dispatch(pass, [1, 1]);
        if self.has_histories {
            self.each_slice(pass, SliceJob::HistoryBuffer);
            self.check_history_buffer.dispatch(pass, [1, 1]);
        }
        self.count_cells.dispatch_indirect(pass, &self.sizes, SORT);
        scan.sum_blocks.dispatch_indirect(pass, &self.sizes, SCAN);
        scan.scan_sums.dispatch_indirect(pass, &self.sizes, SCAN_SUMS);
        scan.scan_blocks.dispatch_indirect(pass, &self.sizes, SCAN);
        self.fill_cells.dispatch_indirect(pass, &self.sizes, SORT);
        self.reorder.dispatch_indirect(pass, &self.sizes, SORT);
        self.each_slice(pass, SliceJob::List);
        if let Some(walls) = &self.walls {
            walls.plan_lists.dispatch(pass, [1, 1]);
            walls.list.dispatch_indirect(pass, &self.sizes, LIST_WALLS);
        }
    }

    /// Records dispatches that save the contact histories to the history buffer, whether or not the lists are stale.
    pub fn save_histories(&self, pass: &mut wgpu::ComputePass) {
        for slice in &self.slices {
            slice.save_histories.dispatch(pass, slice.grid);
        }
    }

    pub fn observe(&self, pass: &mut wgpu::ComputePass) {
        if let Some(walls) = &self.walls {
            walls.observe.dispatch(pass, walls.grid);
        }
        for slice in self.slices.iter().rev() {
            slice.observe.dispatch(pass, slice.grid);
        }
    }
}

/// The task of stepping until the step number `goal`, with rebuilds among the steps. Its unit is a step, or a job of
/// the gravity solver if there is one.
pub struct Stepping<'a> {
    pub kernels: &'a Kernels,
    pub scan: &'a Scan,
    pub schedule: &'a mut RebuildSchedule,
    /// The gravity solver's kernels, if the device evaluates mutual gravity before each step.
    pub solver: Option<&'a SolverKernels>,
    pub goal: u32,
}

impl Stepping<'_> {
    fn units_in_a_step(&self) -> u32 {
        self.solver.map_or(1, |solver| solver.jobs)
    }
}

impl Task for Stepping<'_> {
    type Status = Control;

    fn record(&mut self, pass: &mut wgpu::ComputePass, units: u32) {
        for job in self.schedule.jobs(units.div_ceil(self.units_in_a_step())) {
            match job {
                Job::Plan => self.kernels.plan_steps.dispatch(pass, [1, 1]),
                Job::Step => {
                    if let Some((far_field, solver)) = self.kernels.far_field.as_ref().zip(self.solver) {
                        self.kernels.plan_steps.dispatch(pass, [1, 1]);
                        far_field.record(pass, solver, units);
                    }
                    self.kernels.step(pass);
                }
                Job::Rebuild => self.kernels.rebuild(pass, self.scan),
            }
        }
    }

    fn units_left(&mut self, control: &Control) -> u32 {
        self.schedule.note(control);
        control.steps_left(self.goal).saturating_mul(self.units_in_a_step())
    }
}
