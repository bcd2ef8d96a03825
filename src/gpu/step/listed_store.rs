//! The engine for any short-range force, which runs whole steps and rebuilds its neighbour lists on the device.
//! `cpu/step/listed_store.rs` is its CPU twin.
//!
//! The device runs a step only while its lists are valid, and a rebuild only when they are not, so the results do not
//! depend on how the host divides the work into submissions.

use bytemuck::Zeroable;

use super::kernels::{Kernels, Stepping};
use super::laws;
use super::state::{Buffers, Contents};
use super::sums::{self, control_buffer};
use super::uniforms::{Control, Uniforms, write_thermostat_steps};
use crate::error::{Error, Result, Setting, message};
use crate::gpu::faults::{self, JOB_KILLED, LOOP_CUT_SHORT};
use crate::gpu::fields::codegen::{self, TIMETABLE_BYTES};
use crate::gpu::gravity::far_field::FarField;
use crate::gpu::neighbours::rebuild_schedule::RebuildSchedule;
use crate::gpu::neighbours::search::{self, MAX_SLICES, Search, Slice, WORKGROUP};
use crate::gpu::primitives::scan::Scan;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::dispatcher::Dispatcher;
use crate::gpu::runtime::program::Named;
use crate::gpu::runtime::storage::Storage;
use crate::gpu::walls::geometry::DeviceWallSet;
use crate::gpu::walls::state::Walls;
use crate::particles::Particles;
use crate::system::{Clock, Fault, Halt, Model, Neighbourhood, State, WallSet};
use crate::world::ExactSum;

/// The number of gravitational interactions that the pacer counts as one step of one particle.
const INTERACTIONS_IN_A_STEP: f64 = 300.0;

pub struct ListedStore {
    pub(crate) gpu: Gpu,
    pub(crate) model: Model,
    pub(crate) search: Search,
    pub(crate) buffers: Buffers,
    pub(crate) walls: Option<Walls>,
    /// The walls, if the particles are atoms that they reflect.
    pub(crate) reflecting_walls: Option<DeviceWallSet>,
    pub(crate) far_field: Option<FarField>,
    pub(crate) scan: Scan,
    /// Each level's list width, which grows when a list overflows.
    pub(crate) widths: Vec<usize>,
    pub(crate) slices: Vec<Slice>,
    /// The bound kernels. This is `None` only while their buffers are being replaced.
    pub(crate) kernels: Option<Kernels>,
    pub(crate) uniforms: Storage,
    pub(crate) goal: Storage,
    pub(crate) control_buffer: Storage,
    /// The contents of `control_buffer` when it was last read back.
    pub(crate) control: Control,
    /// The part of each running total that has been moved out of `control_buffer` and not yet taken.
    pub(crate) totals: Vec<ExactSum>,
    pub(crate) clock: Clock,
    pub(crate) schedule: RebuildSchedule,
    pub(crate) dispatcher: Dispatcher,
}

pub fn upload_reflecting_walls(gpu: &Gpu, model: &Model) -> Result<Option<DeviceWallSet>> {
    let upload = |wall_set| DeviceWallSet::new(gpu, wall_set);
    model.reflecting_walls.as_ref().map(upload).transpose()
}

impl ListedStore {
    pub fn new(
        gpu: &Gpu,
        model: Model,
        neighbourhood: Neighbourhood,
        state: State,
        properties: &Particles,
        clock: Clock,
    ) -> Result<Self, Halt> {
        let search = Search::new(&model, neighbourhood, properties, gpu.limits);
        let control = Control {
            step: clock.step as u32,
            has_stepped: (clock.step > 0).into(),
            is_staggered: clock.is_staggered.into(),
            stale: 1,
            restoring: 1,
            defers_rebuilds: model.is_decomposed().into(),
            ..Control::zeroed()
        };
        let control_buffer = control_buffer(gpu, &model, &search, &control)?;
        let widths = vec![8; search.counts.len()];
        let buffers = Buffers::new(gpu, &model, &search, &state, properties).map_err(Error::before_start)?;
        let walls = model
            .wall_set
            .as_ref()
            .map(|wall_set| Walls::new(gpu, wall_set, model.history_width(), &state, &buffers, control.step));
        let mut store = Self {
            gpu: gpu.clone(),
            buffers,
            walls: walls.transpose().map_err(Error::before_start)?,
            reflecting_walls: upload_reflecting_walls(gpu, &model).map_err(Error::before_start)?,
            scan: Scan::new(gpu, search::table(&search).1)?,
            slices: search::slices(gpu, &search, &widths)?,
            widths,
            kernels: None,
            far_field: FarField::new(gpu, &model, search.count())?,
            uniforms: gpu.storage(size_of::<Uniforms>() + TIMETABLE_BYTES)?,
            goal: gpu.storage(16)?,
            control_buffer,
            control,
            totals: vec![ExactSum::default(); model.totals],
            clock,
            schedule: RebuildSchedule::new(
                model
                    .wall_set
                    .as_ref()
                    .map_or(u32::MAX, |wall_set| wall_set.steps_between_listings),
            ),
            dispatcher: Dispatcher::new(gpu, 1e5),
            model,
            search,
        };
        drop(state);
        store.bind()?;
        match store.take_steps(0) {
            Err(Halt::Other(error)) => Err(error.before_start().into()),
            Err(halt) => Err(halt),
            Ok(()) => Ok(store),
        }
    }

    /// Uploads the uniforms and the law's constants, and binds the kernels to the current buffers.
    pub(crate) fn bind(&mut self) -> Result<()> {
        let mut uniforms = Uniforms::new(&self.model, &self.search, &self.slices);
        uniforms.history_buffer_capacity = (self.buffers.history_buffer.size() / 16) as u32;
        uniforms.particle_grid = self.gpu.grid(self.search.count().div_ceil(WORKGROUP));
        uniforms.walls = self.walls.as_ref().map(|walls| walls.layout).unwrap_or_default();
        if let Some((walls, wall_set)) = self.reflecting_walls.as_ref().zip(self.model.reflecting_walls.as_ref()) {
            uniforms.walls.wall_pose_stride = walls.stride(wall_set) as u32;
        }
        uniforms.scan_grid = self.scan.grid;
        uniforms.capacity = self.buffers.capacity as u32;
        self.gpu.write(&self.uniforms, 0, &[uniforms])?;
        let law = self
            .gpu
            .storage_with(&laws::constants(&self.search.neighbourhood.law)?)?;
        let buffers = [self.named(), vec![("law", &law)]].concat();
        self.kernels = Some(Kernels::new(
            &self.gpu,
            &self.model,
            &self.search,
            &self.slices,
            &buffers,
        )?);
        Ok(())
    }

    pub(crate) fn named(&self) -> Vec<Named<'_>> {
        let mut buffers = self.buffers.named();
        buffers.extend([
            ("model", &self.uniforms),
            ("goal", &self.goal),
            ("control", &self.control_buffer),
            ("counts", &self.scan.counts),
            ("starts", &self.scan.starts),
        ]);
        buffers.extend(self.walls.iter().flat_map(Walls::named));
        buffers.extend(self.reflecting_walls.iter().map(|walls| ("wall_set", &walls.buffer)));
        buffers.extend(self.far_field.iter().flat_map(FarField::named));
        buffers
    }

    /// Returns the walls as the device and the host hold them, whether they touch spheres or reflect atoms.
    pub(crate) fn device_walls(&self) -> Option<(&DeviceWallSet, &WallSet)> {
        let touching = self.walls.as_ref().map(|walls| &walls.wall_set);
        let reflecting = self.reflecting_walls.as_ref().zip(self.model.reflecting_walls.as_ref());
        touching.zip(self.model.wall_set.as_ref()).or(reflecting)
    }

    /// Enlarges the buffer that overflowed. The device stops before it loses any data, and resumes from the same point.
    fn grow(&mut self) -> Result<()> {
        let history_buffer_bytes = 16 * self.control.history_buffer_used as usize;
        if let Some(walls) = &mut self.walls
            && walls.grow(&self.control)?
        {
            self.control.wall_lists_left = 0;
        } else if history_buffer_bytes as u64 > self.buffers.history_buffer.size() {
            self.buffers.history_buffer = self.gpu.paged(history_buffer_bytes + history_buffer_bytes / 4)?;
        } else {
            for (slice, longest) in self
                .slices
                .iter()
                .zip(self.control.longest.map(|longest| longest as usize))
            {
                self.widths[slice.level] = self.widths[slice.level].max(longest + longest / 10 + 1);
            }
            // The old lists are freed first, so that the old and the new are never in memory together.
            self.kernels = None;
            self.slices.clear();
            self.gpu.pool.clear();
            self.gpu.wait(self.gpu.submit(|_| {})?)?;
            self.slices = search::slices(&self.gpu, &self.search, &self.widths)?;
        }
        self.control = Control {
            overflowed: 0,
            longest: [0; MAX_SLICES],
            ..self.control
        };
        self.gpu.write(&self.control_buffer, 0, &[self.control])?;
        self.bind()
    }

    /// Copies the contact histories from the lists to the history buffer, as the start of a rebuild does. The buffer
    /// grows until they fit.
    pub(crate) fn save_histories(&mut self) -> Result<()> {
        while let Some(kernels) = self.kernels.as_ref().filter(|_| self.model.history_width() > 0) {
            self.gpu.write(
                &self.control_buffer,
                0,
                &[Control {
                    history_buffer_used: 0,
                    ..self.control
                }],
            )?;
            self.gpu.compute(|pass| kernels.save_histories(pass))?;
            self.control = self.dispatcher.read(&self.control_buffer)?;
            if 16 * u64::from(self.control.history_buffer_used) <= self.buffers.history_buffer.size() {
                break;
            }
            self.grow()?;
        }
        Ok(())
    }

    /// Moves the running totals from the device to `totals`.
    pub(crate) fn move_totals(&mut self) -> Result<()> {
        sums::move_totals(&self.gpu, &self.buffers.ring, &self.control_buffer, &mut self.totals)
    }

    /// Fails with the fault that `control` reports, if there is one.
    pub(crate) fn check(&self) -> Result<(), Halt> {
        let step = self.clock.step + u64::from(self.control.step.wrapping_sub(self.clock.step as u32));
        let id = !self.control.faulty_ids.get(self.control.fault as usize).unwrap_or(&0);
        let fault = match self.control.fault {
            0 => return Ok(()),
            LOOP_CUT_SHORT => {
                return Err(Halt::Other(Error::device(message!(
                    cause!(
                        "a particle has more neighbours than {} lets a shader visit",
                        self.gpu.adapter.name
                    ),
                    "use {}",
                    Setting::Backend.to("cpu")
                ))));
            }
            code => match faults::decode(code) {
                Some(Fault::ThroughWall(_)) => Fault::ThroughWall(self.wall_at(id, step)?),
                Some(fault) => fault,
                None => return Err(self.gpu.failure("it did not finish the work that it was given").into()),
            },
        };
        Err(Halt::Particle { fault, id, step })
    }

    #[cfg(test)]
    pub fn slices(&self) -> &[Slice] {
        &self.slices
    }

    /// Returns the wall closest to the centre of the sphere `id`, for the message that the sphere has passed through
    /// it.
    fn wall_at(&self, id: u32, step: u64) -> Result<usize> {
        let all = self
            .buffers
            .download(&self.model, &self.control, self.search.count(), Contents::POSITIONS)?;
        let grid = self.search.grid();
        let sphere = all
            .ids()
            .iter()
            .position(|&other| other == id)
            .map(|index| all.particle(index));
        let wall = sphere.zip(self.device_walls()).and_then(|(sphere, (_, wall_set))| {
            wall_set.closest_wall(
                grid.place(sphere.anchor, sphere.offset),
                2.0 * grid.levels[0].reach,
                step,
            )
        });
        wall.ok_or_else(|| {
            self.gpu
                .defect("it reported that a particle passed through a wall, but no wall is near that particle")
        })
    }

    /// Takes the steps, and leaves the lists valid. In a domain decomposition, stale lists are left for the ranks to
    /// rebuild together.
    pub(crate) fn take_steps(&mut self, steps: u32) -> Result<(), Halt> {
        let rebuilds_before = self.control.rebuilds;
        let goal = self.control.step.wrapping_add(steps);
        self.gpu.write(&self.goal, 0, &[goal, self.control.step])?;
        codegen::write_timetable(
            &self.gpu,
            &self.uniforms,
            self.model.fields.as_deref(),
            self.clock,
            steps.into(),
        )?;
        let now = self.clock.step;
        if let Some((walls, wall_set)) = self.device_walls() {
            walls.pose(&self.gpu, wall_set, self.search.grid(), now..now + u64::from(steps) + 1)?;
        }
        while let Some(kernels) = self.kernels.as_ref().filter(|_| self.control.steps_left(goal) > 0) {
            // Growing a buffer rewrites the uniforms, so the thermostat's steps are uploaded for each attempt.
            if let Some(schedule) = &self.model.thermostat_schedule {
                write_thermostat_steps(&self.gpu, &self.uniforms, schedule, now..now + u64::from(steps))?;
            }
            self.schedule.start(&self.control);
            let solver = match &self.far_field {
                Some(far_field) if steps > 0 => far_field.solver.hand_over()?,
                _ => None,
            };
            let mut task = Stepping {
                solver,
                kernels,
                scan: &self.scan,
                schedule: &mut self.schedule,
                goal,
            };
            let work = self.search.count() as f64
                + 1e3
                + solver.map_or(0.0, |solver| solver.work_of_job / INTERACTIONS_IN_A_STEP);
            let has_handed_over = solver.is_some();
            self.control = self
                .dispatcher
                .run(&mut task, &self.control_buffer, self.control, work)?;
            if let Some(far_field) = self.far_field.as_mut().filter(|_| has_handed_over) {
                far_field.solver.take_back()?;
            }
            self.check()?;
            if self.control.overflowed > 0 {
                self.grow()?;
            }
        }
        self.clock.advance(steps.into());
        self.schedule
            .learn(steps, self.control.rebuilds.wrapping_sub(rebuilds_before));
        Ok(())
    }

    /// Computes the velocities, energies and wall loads at the current step, and leaves them on the device. It retries
    /// if a buffer overflows.
    pub(crate) fn run_observing_pass(&mut self) -> Result<(), Halt> {
        loop {
            self.observe_once()?;
            if self.control.overflowed == 0 {
                return Ok(());
            }
            self.grow()?;
            self.take_steps(0)?;
        }
    }

    pub(crate) fn solve_far_field(&mut self, with_potential: bool) -> Result<()> {
        let kernels = self.kernels.as_ref().and_then(|kernels| kernels.far_field.as_ref());
        match self.far_field.as_mut().zip(kernels) {
            Some((far_field, kernels)) => far_field.solve(kernels, with_potential),
            None => Ok(()),
        }
    }

    fn observe_once(&mut self) -> Result<(), Halt> {
        self.solve_far_field(true)?;
        if self.walls.is_some() {
            self.control.wall_contacts = 0;
            self.gpu.write(&self.control_buffer, 0, &[self.control])?;
        }
        if let Some(kernels) = &self.kernels {
            self.gpu.compute(|pass| kernels.observe(pass))?;
        }
        self.control = self.dispatcher.read(&self.control_buffer)?;
        if std::mem::take(&mut self.control.workgroups_done) != search::workgroups(&self.slices) {
            self.control.fault = JOB_KILLED;
        }
        self.gpu.write(&self.control_buffer, 0, &[self.control])?;
        self.check()
    }
}
