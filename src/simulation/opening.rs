//! Makes the `Beginning` of a simulation from a set-up scene, a checkpoint or a running simulation, and saves checkpoints.

use std::io::Read;
use std::path::Path;

use super::device::Device;
use super::running::{Beginning, Simulation, draws_random_numbers};
use crate::checkpoint::{self, Checkpoint, Progress, Saved};
use crate::error::{Result, refuse};
use crate::formats::sections::MAGIC;
use crate::particles::Quantity;
use crate::scene::{
    Budget, Scene, Setup, build_system, digits_needed_by, first_interaction, reads_particles, steps_between_events,
    with_specimens,
};
use crate::system::store::rounding::Digits;
use crate::system::{Amount, Clock, Ledger, Numerics, fingerprint};
use crate::world::ExactSum;

/// Reads the scene's files, and makes and checks its particles.
pub fn set_up(scene: Scene, budget: &Budget) -> Result<Setup> {
    Setup::new(scene, budget, &mut checkpoint::read_input)
}

impl Beginning {
    /// Prepares step 0, and makes the numerical choices on which the run's exact results depend.
    pub fn of(setup: Setup) -> Result<Self> {
        let Setup {
            scene,
            particles,
            world,
            ..
        } = setup;
        let needs_compensation = digits_needed_by(&scene, &particles) != Digits::Plain;
        let foreseen = with_specimens(&scene, &particles);
        let rates = first_interaction(&scene).and_then(|law| law.rates(&scene, &foreseen));
        let natural_speed = rates.map_or(0.0, |rates| rates.natural_speed);
        let system = build_system(&scene);
        let mut numerics = Numerics::choose(&system, &foreseen, natural_speed, needs_compensation)?;
        if reads_particles(&scene) && draws_random_numbers(&scene, &system) {
            numerics.fingerprint = fingerprint(&particles);
        }
        let count = particles.total();
        let ledger = scene.has_flow().then(|| Ledger {
            steps_between_events: steps_between_events(&scene, &foreseen),
            inserted: vec![Amount::default(); scene.feeding_groups().count()],
            removed: vec![Amount::default(); scene.sinks.len()],
            ..Ledger::idle(count)
        });
        drop(foreseen);
        Ok(Self {
            scene,
            numerics,
            particles,
            state: None,
            clock: Clock::default(),
            ledger,
            totals: vec![ExactSum::default(); system.totals()],
            world,
        })
    }

    pub fn of_checkpoint(checkpoint: Checkpoint) -> Self {
        Self {
            scene: checkpoint.scene,
            numerics: checkpoint.numerics,
            particles: checkpoint.particles,
            state: checkpoint.state,
            clock: checkpoint.progress.clock(),
            ledger: checkpoint.ledger,
            totals: checkpoint.totals,
            world: checkpoint.world,
        }
    }
}

impl Simulation {
    /// Saves the exact state as a checkpoint. An earlier checkpoint at `path` is replaced, but any other file is
    /// refused.
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        if path.exists() && !is_checkpoint_or_empty(path) {
            refuse!(
                "{} already exists, and is not a checkpoint; choose another name",
                path.display()
            );
        }
        let _lock = crate::lock::Lock::on_checkpoint(path)?;
        self.save_run(path, &Progress::default())
    }

    pub(crate) fn start(mut setup: Setup, device: Device) -> Result<Self> {
        let remarks = std::mem::take(&mut setup.remarks);
        let mut simulation = Self::begin(Beginning::of(setup)?, device)?;
        simulation.remark(remarks);
        Ok(simulation)
    }

    pub(crate) fn ledger(&self) -> Option<Ledger> {
        self.flow.as_ref().map(|flow| flow.ledger.clone())
    }

    /// Returns an in-memory copy of the exact state, from which other simulations can resume as from a checkpoint.
    pub(crate) fn beginning(&mut self) -> Result<Beginning> {
        self.prepare_to_read(&Quantity::STORED)?;
        let mut particles = self.read_stored(&Quantity::STORED, 0..self.properties.len)?()?;
        particles.world = self.properties.world;
        particles.kinds = self.properties.kinds.clone();
        particles.groups = self.properties.groups.clone();
        Ok(Beginning {
            scene: self.scene.clone(),
            numerics: self.numerics.clone(),
            particles,
            state: self.with_engine(|engine| Ok(engine.state()?))?,
            clock: self.clock,
            totals: self.totals()?,
            ledger: self.ledger(),
            world: self.world,
        })
    }

    /// Writes a checkpoint to `path`. `outputs` says where the run's results go, and is saved with the state.
    pub(crate) fn save_run(&mut self, path: &Path, outputs: &Progress) -> Result<()> {
        let progress = Progress {
            step: self.step(),
            has_set_velocities: !self.clock.is_staggered,
            derived_dt: self.scene.derived_dt,
            ..outputs.clone()
        };
        let state = self.with_engine(|engine| Ok(engine.state()?))?;
        self.prepare_to_read(&Quantity::STORED)?;
        let mut labels = self.properties.chunk(&[], 0..self.properties.len);
        labels.kinds = self.properties.kinds.clone();
        labels.groups = self.properties.groups.clone();
        labels.world = self.properties.world;
        // A program may have stepped past the scene's end.
        let mut scene = self.scene.clone();
        if scene.stages.is_empty() || scene.steps() < self.step() {
            scene.set_length(Some(scene.steps().max(self.step())), None);
        }
        let saved = Saved {
            scene: &scene,
            progress: &progress,
            numerics: &self.numerics.clone(),
            labels: &labels,
            ledger: self.ledger(),
            world: self.world,

            state: state.as_ref(),
            totals: &self.totals()?,
        };
        checkpoint::write(path, &saved, &mut |fields, rows| self.read_stored(fields, rows)?())
    }
}

fn is_checkpoint_or_empty(path: &Path) -> bool {
    let mut start = Vec::new();
    let read_start = |file: std::fs::File| file.take(MAGIC.len() as u64).read_to_end(&mut start);
    path.is_file() && std::fs::File::open(path).and_then(read_start).is_ok() && (start.is_empty() || start == MAGIC)
}
