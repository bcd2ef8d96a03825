//! `Session`, the simulation behind Python's `motes.Simulation`. Its options arrive as tables of keywords.

use std::path::{Path, PathBuf};

use super::words::{Notice, Spelling};
use crate::checkpoint;
use crate::checks::not_negative;
use crate::error::{Error, Remark, Result, Setting, refuse};
use crate::gpu::Gpu;
use crate::particles::{Column, Quantity};
use crate::render::StartingShades;
use crate::scene::keys::stage::Stage;
use crate::scene::time::steps_in_duration;
use crate::scene::{
    IN_MEMORY, Overrides, Scene, complete_vectors, convert_units, declared_quantities, from_table, load_named,
    scene_from_table, to_toml,
};
use crate::simulation::{Arrays, Device, Prepared, Simulation, Stats};
use crate::world::World;

/// Option values, keyed by the names of the corresponding flags.
pub type Keywords = toml::Table;

pub enum SceneSource {
    /// The name of a built-in scene, or the path of a scene file.
    Named(PathBuf),
    /// The contents of a scene file, as a table.
    Keys(toml::Table),
}

/// Where a call that advances a simulation stops: at the first of these that it reaches.
#[derive(Clone, Copy)]
pub struct Goal {
    pub step: Option<u64>,
    pub time: Option<f64>,
    /// Whether the end of the scene, or of its last stage, is a goal.
    pub stops_at_end: bool,
}

pub enum Floats {
    F32(Vec<f32>),
    F64(Vec<f64>),
}

impl Floats {
    pub(super) fn of(column: Column) -> Self {
        match column {
            Column::F32(values) => Self::F32(values),
            Column::F64(values) => Self::F64(values),
        }
    }
}

/// Returns a built-in scene or a scene file as a table.
pub fn scene_keys(name: &Path) -> Result<toml::Table> {
    let text = to_toml(&load_named(name)?)?;
    text.parse().map_err(|error| Error::failure(format!("{error}")))
}

pub struct Session {
    pub(super) simulation: Simulation,
    /// The quantities that the scene's laws declare.
    pub(super) declared: Vec<Quantity>,
    pub(super) starting_shades: StartingShades,
    /// The GPU that draws pictures. It is opened when the first picture is requested.
    pub(super) drawing_gpu: Option<Gpu>,
    /// The warnings and notes from before the simulation started that have not been taken yet.
    remarks: Vec<Remark>,
    /// The number of calls to `set` and `change`.
    times_set: u64,
}

fn check_sources(overrides: &Overrides, has_arrays: bool) -> Result<()> {
    if overrides.steps.is_some() && overrides.duration.is_some() {
        refuse!("steps and duration both set the length of the run; keep one");
    }
    if has_arrays && (overrides.input.is_some() || overrides.particles.is_some()) {
        refuse!(
            cause!("the `positions` array already defines the particles"),
            "drop {} and {}",
            Setting::Input,
            Setting::Particles
        );
    }
    let describes_input = overrides.input_columns.is_some()
        || overrides.input_frame.is_some()
        || overrides.input_decimal.is_some()
        || overrides.input_style.is_some();
    if describes_input && overrides.input.is_none() {
        refuse!(cause!("there is no file to read"), "name one with {}", Setting::Input);
    }
    Ok(())
}

fn quantities_named(name: &str) -> Result<&'static [Quantity]> {
    Ok(match name {
        "positions" => &Quantity::POSITION,
        "velocities" => &Quantity::VELOCITY,
        "spins" => &Quantity::SPIN,
        "radii" => &[Quantity::Radius],
        "masses" => &[Quantity::Mass],
        _ => refuse!("particles have no array called {name}; use positions, velocities, spins, radii or masses"),
    })
}

impl Session {
    /// Starts a simulation. `overrides` holds the scene flags, `device` holds `backend`, `adapter` and `precision`, and
    /// `arrays` holds any starting particles.
    pub fn open(
        source: SceneSource,
        mut overrides: Keywords,
        device: Keywords,
        arrays: Option<Arrays>,
    ) -> Result<Self> {
        let mut scene = match source {
            SceneSource::Named(name) => load_named(&name)?,
            SceneSource::Keys(keys) => scene_from_table(keys)?,
        };
        convert_units(&mut overrides)?;
        complete_vectors(&mut overrides, scene.is_flat())?;
        let mut overrides: Overrides = from_table(overrides)?;
        check_sources(&overrides, arrays.is_some())?;
        if arrays.is_some() {
            overrides.input = Some(IN_MEMORY.into());
        }
        let mut remarks = overrides.apply(&mut scene)?;
        scene.run.override_with(from_table(device)?);
        let choose = |scene: &Scene| Device::choose(scene, World::ALONE, &mut remarks);
        let prepared = match arrays {
            Some(arrays) => Prepared::new(scene, World::ALONE, choose, &mut |_, options| {
                arrays.load(options.storage)
            })?,
            None => Prepared::new(scene, World::ALONE, choose, &mut checkpoint::read_input)?,
        };
        Self::of(prepared, remarks)
    }

    pub fn resume(path: &Path, device: Keywords) -> Result<Self> {
        let mut saved = checkpoint::open(path, World::ALONE)?;
        saved.scene.run.override_with(from_table(device)?);
        let mut remarks = Vec::new();
        let device = Device::choose(&saved.scene, World::ALONE, &mut remarks)?;
        Self::of(Prepared::resuming(saved, device)?, remarks)
    }

    fn of(mut prepared: Prepared, remarks: Vec<Remark>) -> Result<Self> {
        prepared.beginning.scene.run.backend = Some(prepared.device.identity().backend);
        let mut simulation = prepared.start()?;
        Ok(Self {
            declared: declared_quantities(simulation.scene()),
            starting_shades: StartingShades::of(&mut simulation)?,
            simulation,
            drawing_gpu: None,
            times_set: 0,
            remarks,
        })
    }

    /// Returns the warnings and notes that have arisen since the last call.
    pub fn take_notices(&mut self, spell: Spelling) -> Vec<Notice> {
        let remarks = self.remarks.drain(..).chain(self.simulation.take_remarks());
        remarks.map(|remark| Notice::of(&remark, spell)).collect()
    }

    pub fn step(&self) -> u64 {
        self.simulation.step()
    }

    /// Estimates the steps from here to a goal. The estimate is 0 only once the goal is reached.
    pub fn steps_to(&self, goal: Goal) -> u64 {
        let scene = self.simulation.scene();
        let of_time = goal.time.map(|time| scene.step_at(time) as u64);
        let last = (goal.step.into_iter().chain(of_time)).chain(goal.stops_at_end.then(|| scene.steps()));
        last.min().unwrap_or(0).saturating_sub(self.step())
    }

    /// Takes one stride towards a goal, and returns how many steps it took.
    pub fn stride_to(&mut self, goal: Goal) -> Result<u64> {
        self.simulation.start_stage_if_due()?;
        let taken = self.stride(self.steps_to(goal).max(1))?;
        if self.steps_to(goal) == 0 {
            self.simulation.finish()?;
        }
        Ok(taken)
    }

    /// Returns the time at which `duration` from now is over. `key` names the argument in error messages.
    pub fn time_after(&self, key: &str, duration: f64) -> Result<f64> {
        let scene = self.simulation.scene();
        let steps = self.steps_in(key, duration)?;
        // The duration is rounded to whole steps, unless a stage may yet change their length.
        Ok(match scene.course.stage.number < scene.stages.len() {
            true => scene.time_at(self.step()) + duration,
            false => scene.time_at(self.step().saturating_add(steps)),
        })
    }

    /// Changes the scene as a stage with these keys would.
    pub fn change(&mut self, keys: Keywords) -> Result<()> {
        // The units of the scene's keys are converted once those are merged into the scene, which may refuse them.
        let (mut own, changes): (Keywords, Keywords) = keys
            .into_iter()
            .partition(|(key, _)| Stage::OWN_KEYS.contains(&key.as_str()));
        convert_units(&mut own)?;
        let stage = Stage {
            changes,
            ..from_table(own)?
        };
        self.times_set += 1;
        self.simulation.change_by(stage)
    }

    pub fn time(&self) -> f64 {
        self.simulation.time()
    }

    pub fn dt(&self) -> f64 {
        self.simulation.scene().dt()
    }

    pub fn count(&self) -> usize {
        self.simulation.count()
    }

    /// Returns a counter that increases whenever the particles may have changed.
    pub fn changes(&self) -> u64 {
        self.step() + self.times_set
    }

    pub fn device(&self) -> String {
        self.simulation.device().identity().label()
    }

    pub fn runs_on_gpu(&self) -> bool {
        matches!(self.simulation.device(), Device::Gpu(_))
    }

    /// Returns the number of steps nearest to `time`. `key` names the argument in error messages.
    fn steps_in(&self, key: &str, time: f64) -> Result<u64> {
        not_negative(key, time)?;
        steps_in_duration(key, time, self.dt())
    }

    /// Returns a time with a unit, such as `5 ms`, in seconds. `key` names the argument in error messages.
    pub fn seconds_in(key: &str, text: &str) -> Result<f64> {
        let path = if key == "interval" { "run.interval" } else { "duration" };
        crate::scene::parse_number(text, path).map_err(Error::input)
    }

    /// Takes at most `steps` steps, stopping after about a tenth of a second, and returns how many it took.
    pub fn stride(&mut self, steps: u64) -> Result<u64> {
        let before = self.step();
        self.simulation.stride(before.saturating_add(steps))?;
        let taken = self.step() - before;
        if taken == steps {
            self.simulation.check_energy_if_due()?;
            self.simulation.finish()?;
        }
        Ok(taken)
    }

    pub fn ids(&self) -> Vec<u64> {
        self.simulation.ids()
    }

    /// Returns the named quantity row by row, as a frame would hold it, and the number of values per particle.
    pub fn read(&mut self, name: &str) -> Result<(Floats, usize)> {
        let quantities = quantities_named(name)?;
        Ok((Floats::of(self.simulation.table(quantities)?), quantities.len()))
    }

    pub fn set(&mut self, name: &str, vectors: &[[f64; 3]]) -> Result<()> {
        let Ok(quantities) = quantities_named(name)?.try_into() else {
            refuse!("the {name} cannot change during a run; start a new simulation");
        };
        self.times_set += 1;
        self.simulation.set_vectors(name, quantities, vectors)
    }

    /// Returns each statistic's name and value, and whether it is a count.
    pub fn stats(&mut self) -> Result<Vec<(String, f64, bool)>> {
        let stats: Stats = self.simulation.stats()?;
        let totals = stats.iter().zip(stats.are_counts());
        Ok(totals
            .map(|((name, value), is_count)| (name.to_owned(), value, is_count))
            .collect())
    }

    pub fn save(&mut self, path: &Path) -> Result<()> {
        self.simulation.save(path)
    }

    /// Drops the session. A session that inherited a GPU through a fork is leaked instead, to avoid calling the driver.
    pub fn release(self) {
        if crate::gpu::is_inherited() && (self.runs_on_gpu() || self.drawing_gpu.is_some()) {
            std::mem::forget(self);
        }
    }

    /// Fails if the session runs on a GPU that this process inherited through a fork.
    pub fn check_usable(&self) -> Result<()> {
        if self.runs_on_gpu() {
            crate::gpu::refuse_inherited()?;
        }
        Ok(())
    }
}
