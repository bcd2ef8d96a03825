//! Plans where a run's results go. Everything is checked before anything is written or removed.

use std::path::{Path, PathBuf};

use super::folder::{self, INPUT_COPY, Leftovers};
use super::frames::{self, FrameWriter};
use super::host_loop::Outputs;
use super::lock::FolderLock;
use super::paths::{check_creatable, check_replaceable, is_stdout, same_file};
use super::stats_file::StatsFile;
use crate::checkpoint::Progress;
use crate::error::{Error, Remark, Result, Setting, message, refuse};
use crate::formats::Layout;
use crate::particles::Particles;
use crate::scene::values::Count;
use crate::scene::{Group, Scene};
use crate::simulation::{Device, Simulation};
use crate::wording::{bytes, grouped};
use crate::world::World;

/// What the user asks for. The frames' format and spacing are in the scene.
#[derive(Debug, Clone, Default)]
pub struct Request {
    pub folder: Option<PathBuf>,
    pub stats: Option<PathBuf>,
    pub checkpoint: Option<PathBuf>,
    pub checkpoint_every: Option<u64>,
    pub overwrite: bool,
    /// The user chose a format, columns or decimals.
    pub shapes_frames: bool,
}

/// Which of the places hold the earlier part of the same run.
#[derive(Default)]
struct Continued {
    folder: bool,
    stats: bool,
    checkpoint: bool,
}

pub struct Plan {
    pub request: Request,
    pub is_resumed: bool,
    pub remarks: Vec<Remark>,
    continues_stats: bool,
    leftovers: Option<Leftovers>,
    layout: Option<Layout>,
    copies_input: bool,
}

fn is_same(first: Option<&Path>, second: Option<&Path>) -> bool {
    first
        .zip(second)
        .is_some_and(|(first, second)| same_file(first, second))
}

fn refuse_shared_place<T>() -> Result<T> {
    refuse!(
        cause!("two outputs name the same place"),
        "give each of {}, {} and {} its own",
        Setting::Output,
        Setting::Stats,
        Setting::Checkpoint
    )
}

/// The files that a scene names.
pub fn inputs_of(scene: &Scene) -> Vec<&Path> {
    let mut inputs: Vec<&Path> = scene.groups.iter().filter_map(|group| group.file.as_deref()).collect();
    inputs.extend(scene.walls.iter().filter_map(|wall| wall.file()).map(PathBuf::as_path));
    inputs.extend(scene.pair.iter().flat_map(|pair| pair.files()).map(PathBuf::as_path));
    inputs
}

impl Plan {
    pub fn new(request: Request, scene: &Scene, scene_file: &Path) -> Result<Self> {
        if request.checkpoint_every.is_some() && request.checkpoint.is_none() {
            refuse!(
                cause!("there is no file to save to"),
                "add {}, or drop {}",
                Setting::Checkpoint.to("FILE"),
                Setting::CheckpointEvery
            );
        }
        let inputs = [inputs_of(scene), vec![scene_file]].concat();
        Self::checked(request, Continued::default(), &inputs, scene.world)
    }

    /// What is not asked for anew stays as `saved` has it, in the checkpoint `file`.
    pub fn resuming(asked: Request, scene: &Scene, saved: &Progress, file: &Path) -> Result<Self> {
        let request = Request {
            folder: asked.folder.or(saved.output.clone()),
            stats: asked.stats.or(saved.stats.clone()),
            checkpoint: asked.checkpoint.or(Some(file.to_owned())),
            checkpoint_every: asked.checkpoint_every.or(saved.checkpoint_every),
            ..asked
        };
        let stats = request.stats.as_deref();
        if is_same(stats, Some(file)) {
            return refuse_shared_place();
        }
        // A run whose folder was moved is still the same run, and so is the file of statistics in it.
        let stats_have_moved = stats
            .zip(saved.stats.as_deref())
            .is_some_and(|(new, old)| !old.exists() && old.file_name() == new.file_name());
        let continued = Continued {
            folder: request
                .folder
                .as_ref()
                .is_some_and(|folder| folder::holds_run(folder, scene)),
            stats: stats_have_moved || is_same(stats, saved.stats.as_deref()),
            checkpoint: is_same(request.checkpoint.as_deref(), Some(file)),
        };
        Ok(Self {
            is_resumed: true,
            ..Self::checked(request, continued, &[], scene.world)?
        })
    }

    fn checked(request: Request, continued: Continued, inputs: &[&Path], world: World) -> Result<Self> {
        // Only the first rank touches the outputs, which the others' machines need not have.
        let places = [&request.folder, &request.stats, &request.checkpoint];
        let [folder, stats, checkpoint] = places.map(|place| place.as_deref().filter(|_| world.is_first()));
        if is_same(stats, checkpoint) || is_same(stats, folder) || is_same(checkpoint, folder) {
            return refuse_shared_place();
        }
        for (path, is_ours) in [(stats, continued.stats), (checkpoint, continued.checkpoint)] {
            if let Some(path) = path.filter(|path| !is_stdout(path)) {
                check_file(path, folder, inputs, request.overwrite || is_ours)?;
            }
        }
        let leftovers = match folder {
            Some(folder) if !is_stdout(folder) && !continued.folder => {
                Some(Leftovers::of_run(folder, request.overwrite, inputs)?)
            }
            _ => None,
        };
        let mut remarks = Vec::new();
        if folder.is_none() && request.shapes_frames {
            remarks.push(Remark::Warning(message!(
                cause!("no frames are written"),
                "{}, {} and {} do nothing without {}",
                Setting::Format,
                Setting::Columns,
                Setting::Decimals,
                Setting::Output
            )));
        }
        Ok(Self {
            request,
            is_resumed: false,
            remarks,
            continues_stats: continued.stats,
            leftovers,
            layout: None,
            copies_input: false,
        })
    }

    /// Completes the scene as `run.toml` and checkpoints record it, and checks that its frames can be written.
    pub fn settle(&mut self, scene: &mut Scene, particles: &Particles, device: &Device, step: u64) -> Result<()> {
        let identity = device.identity();
        scene.run.backend = Some(identity.backend);
        scene.run.precision = Some(scene.precision());
        scene.run.version = Some(env!("CARGO_PKG_VERSION").to_owned());
        scene.run.device = Some(identity.label());
        if !self.is_resumed {
            self.pin_inputs(scene);
        }
        let Some(folder) = &self.request.folder else {
            return Ok(());
        };
        scene.to_toml()?;
        let layout = frames::layout(scene, particles, is_stdout(folder))?;
        let frames = (scene.steps() - step).div_ceil(scene.run.every()) + u64::from(!self.is_resumed);
        let bytes_of_value = layout.precision.bytes() as f64 * if layout.format.is_text() { 2.3 } else { 1.0 };
        let size = frames as f64 * layout.count as f64 * layout.fields().len() as f64 * bytes_of_value;
        if size > 2e9 && !layout.streamed {
            self.remarks.push(Remark::Note(message!(
                cause!("{} frames will take about {}", grouped(frames), bytes(size)),
                "a larger {} writes fewer",
                Setting::Every
            )));
        }
        self.layout = Some(layout);
        Ok(())
    }

    /// Names each input by its whole path, or by the copy that is kept of one from a pipe.
    fn pin_inputs(&mut self, scene: &mut Scene) {
        let tables = scene.pair.iter_mut().flat_map(|pair| pair.files_mut());
        for file in scene.walls.iter_mut().filter_map(|wall| wall.file_mut()).chain(tables) {
            *file = file.canonicalize().unwrap_or_else(|_| whole_path(file));
        }
        let material_names = scene.material_names();
        let mut first_row = 0;
        for group in &mut scene.groups {
            if let Some(file) = &group.file {
                match file.canonicalize() {
                    Ok(whole) if whole.is_file() && !is_stdout(file) => group.file = Some(whole),
                    _ => {
                        *group = Group {
                            file: Some(INPUT_COPY.into()),
                            count: group.count,
                            skip: Some(Count(first_row)),
                            materials: group.materials.is_some().then(|| material_names.clone()),
                            ..group.substance()
                        };
                        self.copies_input = true;
                    }
                }
            }
            first_row += group.len() as u64;
        }
    }

    /// Makes the folder and the files.
    pub fn open(&mut self, simulation: &mut Simulation) -> Result<Outputs> {
        let writes = simulation.scene().world.is_first();
        let folder = self
            .request
            .folder
            .as_deref()
            .filter(|folder| writes && !is_stdout(folder));
        let mut lock = None;
        if let Some(folder) = folder {
            std::fs::create_dir_all(folder).map_err(|error| Error::writing(folder, error).before_start())?;
            lock = Some(FolderLock::take(folder)?);
            // Another run may have come and gone while this one was starting.
            if self.leftovers.is_some() {
                self.leftovers = Some(Leftovers::of_run(folder, self.request.overwrite, &[])?);
            }
        }
        if let Some(checkpoint) = self.request.checkpoint.as_ref().filter(|_| writes) {
            check_creatable(checkpoint)?;
        }
        let stats = self
            .request
            .stats
            .as_deref()
            .map(|path| self.open_stats(path, simulation))
            .transpose()?;
        if let Some(folder) = folder {
            if let Some(leftovers) = self.leftovers.take() {
                leftovers.clear(folder)?;
            }
            if self.copies_input {
                frames::write_input_copy(&folder.join(INPUT_COPY), simulation)?;
            }
            folder::write_record(folder, simulation.scene())?;
        }
        let frames = self.request.folder.as_ref().zip(self.layout.take());
        let frames = frames.map(|(folder, layout)| FrameWriter::new(folder, layout, simulation));
        let progress = Progress {
            output: self.request.folder.as_deref().map(whole_path),
            stats: self.request.stats.as_deref().map(whole_path),
            checkpoint_every: self.request.checkpoint_every,
            ..Progress::default()
        };
        Ok(Outputs {
            frames,
            stats,
            checkpoint: self.request.checkpoint.clone().map(|path| (path, progress)),
            _lock: lock,
        })
    }

    fn open_stats(&self, path: &Path, simulation: &Simulation) -> Result<StatsFile> {
        if !simulation.scene().world.is_first() {
            return Ok(StatsFile::unwritten());
        }
        if !self.continues_stats {
            return StatsFile::create(path);
        }
        let step = simulation.step();
        // A run that ended between two frames and now goes on has a last row that an unbroken run would not have.
        let is_at_frame = step.is_multiple_of(simulation.scene().run.every()) || step == simulation.scene().steps();
        StatsFile::continued(path, |row| row < step || (row == step && is_at_frame))
    }
}

fn whole_path(path: &Path) -> PathBuf {
    match std::path::absolute(path) {
        Ok(whole) if !is_stdout(path) => whole,
        _ => path.to_owned(),
    }
}

/// For the statistics and the checkpoint. `folder` is that of the frames, which the run will make.
fn check_file(path: &Path, folder: Option<&Path>, inputs: &[&Path], may_replace: bool) -> Result<()> {
    if inputs.iter().any(|input| input.is_file() && same_file(input, path)) {
        refuse!(
            "{} is this run's input, and would be lost; choose another name",
            path.display()
        );
    }
    if folder.is_some_and(|folder| folder::is_reserved(folder, path)) {
        refuse!(
            "{} is a name that the folder of frames uses for its own files; choose another name",
            path.display()
        );
    }
    check_replaceable(path, may_replace)?;
    let Some(parent) = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty() && !parent.is_dir())
    else {
        return Ok(());
    };
    if !folder.is_some_and(|folder| folder.ancestors().any(|made| same_file(made, parent))) {
        refuse!(
            "cannot write {}: there is no folder {}; make it first",
            path.display(),
            parent.display()
        );
    }
    Ok(())
}
