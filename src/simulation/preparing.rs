//! Prepares everything that a run starts from: the particles of its scene, or the checkpoint that the scene continues.
//! The stages to come are rehearsed here, so that their mistakes are found before anything is written.

use std::path::Path;

use super::arrays::Arrays;
use super::device::Device;
use super::running::{Beginning, Simulation};
use crate::checkpoint::{self, Checkpoint};
use crate::error::{Remark, Result};
use crate::particles::Precision;
use crate::scene::course::StageProgress;
use crate::scene::keys::stage::Stage;
use crate::scene::keys::values::Count;
use crate::scene::stages::plan::rehearse;
use crate::scene::{
    Backend, Budget, FileReader, Group, IN_MEMORY, Scene, Setup, first_interaction, to_toml, use_input,
};
use crate::system::laws::flight;
use crate::system::{Ledger, fingerprint};
use crate::world::World;

impl Simulation {
    /// Checks the scene, makes its particles, and puts them on the back end.
    pub fn new(scene: &Scene, backend: Backend, precision: Precision) -> Result<Self> {
        Self::from_scene(scene.clone(), backend, precision, &mut checkpoint::read_input)
    }

    /// Like [`new`](Self::new), but starts from `arrays` in place of the scene's particles. The new particles keep the
    /// scene's material.
    pub fn from_arrays(scene: &Scene, arrays: Arrays, backend: Backend, precision: Precision) -> Result<Self> {
        let mut scene = scene.clone();
        use_input(
            &mut scene,
            &Group {
                file: Some(IN_MEMORY.into()),
                ..Group::default()
            },
        )?;
        Self::from_scene(scene, backend, precision, &mut |_, options| {
            arrays.load(options.storage)
        })
    }

    /// Resumes from a checkpoint, in the precision that it was saved in.
    pub fn resume(path: impl AsRef<Path>, backend: Backend) -> Result<Self> {
        let mut checkpoint = checkpoint::open(path.as_ref(), World::ALONE)?;
        use_backend(&mut checkpoint.scene, backend);
        let device = Device::choose(&checkpoint.scene, World::ALONE, &mut Vec::new())?;
        Prepared::resuming(checkpoint, device)?.start()
    }

    fn from_scene(mut scene: Scene, backend: Backend, precision: Precision, read: FileReader) -> Result<Self> {
        scene.run.precision = Some(precision);
        use_backend(&mut scene, backend);
        let choose_device = |scene: &Scene| Device::choose(scene, World::ALONE, &mut Vec::new());
        Prepared::new(scene, World::ALONE, choose_device, read)?.start()
    }
}

fn use_backend(scene: &mut Scene, backend: Backend) {
    scene.run.backend = Some(backend);
    if backend == Backend::Cpu {
        scene.run.adapter = None;
    }
}

/// A run that is ready to start.
#[derive(Clone)]
pub struct Prepared {
    pub beginning: Beginning,
    pub device: Device,
    /// The notes and warnings to show to the user.
    pub remarks: Vec<Remark>,
}

impl Prepared {
    /// Prepares a new run of a scene. `choose_device` is given the scene whose particles the device must hold.
    pub fn new(
        scene: Scene,
        world: World,
        choose_device: impl FnOnce(&Scene) -> Result<Device>,
        read: FileReader,
    ) -> Result<Self> {
        if let Some(path) = scene.run.continues.clone() {
            let checkpoint = continued(&path, scene, world)?;
            let device = choose_device(&checkpoint.scene)?;
            return Self::resuming(checkpoint, device);
        }
        let device = choose_device(&scene)?;
        let budget = device.budget(&scene, world);
        let mut setup = Setup::new(scene, &budget, read)?;
        let remarks = std::mem::take(&mut setup.remarks);
        Self::rehearsed(Beginning::of(setup)?, device, &budget, remarks)
    }

    pub fn resuming(checkpoint: Checkpoint, device: Device) -> Result<Self> {
        let budget = device.budget(&checkpoint.scene, checkpoint.world);
        budget.check(&checkpoint.scene)?;
        Self::rehearsed(Beginning::of_checkpoint(checkpoint), device, &budget, Vec::new())
    }

    fn rehearsed(mut beginning: Beginning, device: Device, budget: &Budget, mut remarks: Vec<Remark>) -> Result<Self> {
        let (scene, clock) = (&mut beginning.scene, beginning.clock);
        if scene.course.stage.number < scene.stages.len() {
            let mut particles = std::borrow::Cow::Borrowed(&beginning.particles);
            if first_interaction(scene).is_none() && clock.is_staggered {
                flight::to_velocities(particles.to_mut(), scene.dt());
            }
            remarks.extend(rehearse(
                scene,
                &particles,
                clock.step,
                budget,
                &mut checkpoint::read_input,
            )?);
            if scene.has_flow() && beginning.ledger.is_none() {
                beginning.ledger = Some(Ledger::idle(particles.total()));
            }
        }
        Ok(Self {
            beginning,
            device,
            remarks,
        })
    }

    pub fn start(self) -> Result<Simulation> {
        let mut simulation = Simulation::begin(self.beginning, self.device)?;
        simulation.remark(self.remarks);
        simulation.check_conditions()?;
        // A run of no steps has no first step before which the scene could take over from the checkpoint's.
        if simulation.scene.course.awaits_record && simulation.step() >= simulation.scene.steps() {
            simulation.start_stage_if_due()?;
        }
        Ok(simulation)
    }
}

/// Opens a checkpoint, and makes `scene` the change with which its next stage starts.
fn continued(path: &Path, mut scene: Scene, world: World) -> Result<Checkpoint> {
    let mut checkpoint = checkpoint::open(path, world)?;
    let step = checkpoint.progress.step;
    let running = &mut checkpoint.scene;
    scene.make_paths_absolute();
    scene.run.precision = scene.run.precision.or(running.run.precision);
    scene.run.input_hash = Some(format!("{:016x}", fingerprint(&checkpoint.particles)));
    running.run = scene.run.clone();
    running.view = scene.view;

    running.course.roster.numbers_stages = !scene.stages.is_empty();
    running.stages.clone_from(&scene.stages);
    running.steps = scene.steps.map(|steps| Count(step.saturating_add(steps.0)));
    running.duration = scene.duration.map(|duration| running.time_at(step) + duration);
    if scene.stages.is_empty() {
        let is_empty = scene.steps == Some(Count(0)) || scene.duration == Some(0.0);
        let duration = scene.duration.filter(|_| !is_empty);
        running.stages = vec![Stage {
            steps: duration.is_none().then(|| Count(scene.steps().max(1))),
            duration,
            ..Stage::default()
        }];
        (running.steps, running.duration) = (is_empty.then_some(Count(step)), None);
    }
    let course = &mut running.course;
    course.stage = StageProgress {
        number: 0,
        first_step: step,
        last_step: step,
    };
    course.record = Some(to_toml(&scene)?);
    course.record_step = step;
    course.awaits_record = true;
    Ok(checkpoint)
}
