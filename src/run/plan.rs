//! Plans where a run's results go, and checks the plan before anything is written or removed.
//!
//! `motes run` calls `Plan::new` and `motes resume` calls `Plan::resuming`. Both then call `settle` once the device and
//! the particles are known, and `open` (in `opening`) to create the files.

use std::path::{Path, PathBuf};

use super::earlier_rows::Expected;
use super::folder::{self, INPUT_COPY, Leftovers};
use super::frames;
use super::names::digits_note;
use super::paths::{absolute_path, check_replaceable, is_stdout, same_file};
use super::places::Place;
use crate::checkpoint::Progress;
use crate::error::{Remark, Result, Setting, message, refuse};
use crate::formats::{Format, Layout};
use crate::particles::{Particles, Quantity};
use crate::scene::keys::values::Count;
use crate::scene::time::FrameSteps;
use crate::scene::{Group, RunSettings, Scene, has_mixed_groups, to_toml};
use crate::simulation::Device;
use crate::wording::{bytes, grouped};
use crate::world::World;

/// The outputs that the user asks for. The format of the frames and the interval between them are in the scene.
#[derive(Debug, Clone, Default)]
pub struct Request {
    pub folder: Option<PathBuf>,
    pub stats: Option<PathBuf>,
    pub checkpoint: Option<PathBuf>,
    pub checkpoint_every: Option<u64>,
    pub overwrite: bool,
    /// Whether the user chose a format, columns or decimals.
    pub shapes_frames: bool,
    /// Whether the user chose the width of the step number in a frame's name.
    pub names_frames: bool,
}

/// A run as its checkpoint records it, before the flags of `motes resume` are applied.
pub struct SavedRun<'a> {
    pub file: &'a Path,
    pub progress: &'a Progress,
    pub settings: RunSettings,
    pub last_step: u64,
}

/// Which outputs already hold the earlier part of the same run. The statistics rows are checked later, when the file is
/// opened.
#[derive(Default)]
struct Continued {
    folder: bool,
    stats: bool,
    checkpoint: bool,
}

/// A run's checked outputs, which have not yet been opened.
pub struct Plan {
    pub request: Request,
    pub is_resumed: bool,
    pub remarks: Vec<Remark>,
    /// The locations of the folder of frames and of the statistics file, in that order.
    pub(super) places: [Option<Place>; 2],
    /// Whether the run saves to the checkpoint that it was resumed from, which it may replace without `--overwrite`.
    pub(super) continues_checkpoint: bool,
    /// What the statistics file should hold, if a resumed run may continue an existing one.
    pub(super) expected_rows: Option<Expected>,
    /// The `[run]` table in a resumed run's checkpoint.
    saved_settings: Option<RunSettings>,
    /// The earlier run's files to remove. It is `None` if there is no folder to write to, or if the run continues in
    /// it.
    pub(super) leftovers: Option<Leftovers>,
    pub(super) layout: Option<Layout>,
    /// Whether the starting particles came from a pipe and must be saved in the output folder.
    pub(super) copies_input: bool,
}

fn is_same(first: Option<&Path>, second: Option<&Path>) -> bool {
    first
        .zip(second)
        .is_some_and(|(first, second)| same_file(first, second))
}

fn refuse_shared_place<T>() -> Result<T> {
    refuse!(
        cause!("two outputs name the same place"),
        "give each of {}, {} and {} its own path",
        Setting::Output,
        Setting::Stats,
        Setting::Checkpoint
    )
}

/// Returns the files that a scene and its stages read: particles, wall meshes, pair tables and a checkpoint to continue.
pub fn inputs_of(scene: &Scene) -> Vec<PathBuf> {
    let mut inputs = Vec::new();
    scene.clone().map_files(|path| {
        inputs.push(path.to_owned());
        path.to_owned()
    });
    inputs
}

impl Plan {
    pub fn new(request: Request, scene: &Scene, scene_file: &Path, world: World) -> Result<Self> {
        if request.checkpoint_every.is_some() && request.checkpoint.is_none() {
            refuse!(
                cause!("there is no checkpoint file to save to"),
                "add {}, or drop {}",
                Setting::Checkpoint.to("FILE"),
                Setting::CheckpointEvery
            );
        }
        let files = inputs_of(scene);
        let mut inputs: Vec<&Path> = files.iter().map(PathBuf::as_path).chain([scene_file]).collect();
        // With `--overwrite`, a run may save to the checkpoint that it continues.
        if is_same(request.checkpoint.as_deref(), scene.run.continues.as_deref()) && request.overwrite {
            inputs.retain(|&input| Some(input) != scene.run.continues.as_deref());
        }
        Self::checked(request, Continued::default(), &inputs, scene, world)
    }

    /// Plans a resumed run. Any output that `asked` does not name keeps its saved setting.
    pub fn resuming(asked: Request, scene: &Scene, saved: SavedRun, world: World) -> Result<Self> {
        let SavedRun { file, progress, .. } = saved;
        let mut notes = Vec::new();
        let mut choose = |asked: &Option<PathBuf>, saved: Option<(Place, Option<Remark>)>| match asked {
            Some(path) => Some(Place::given(path)),
            None => saved.map(|(place, note)| {
                notes.extend(note);
                place
            }),
        };
        let [saved_folder, saved_stats] = Place::saved(progress, file);
        let saved_stats_path = saved_stats.as_ref().map(|(place, _)| place.path.clone());
        let places = [choose(&asked.folder, saved_folder), choose(&asked.stats, saved_stats)];
        let [folder, stats] = places.clone().map(|place| Some(place?.path));
        let request = Request {
            folder,
            stats,
            checkpoint: asked.checkpoint.or(Some(file.to_owned())),
            checkpoint_every: asked.checkpoint_every.or(progress.checkpoint_every),
            ..asked
        };
        let stats = request.stats.as_deref();
        if is_same(stats, Some(file)) {
            return refuse_shared_place();
        }
        // Checksums identify the statistics file under any name. An older checkpoint can identify it only by its name.
        let has_saved_name = stats
            .zip(saved_stats_path)
            .is_some_and(|(new, old)| new.file_name() == old.file_name());
        let continued = Continued {
            folder: request
                .folder
                .as_ref()
                .is_some_and(|folder| folder::holds_run(folder, scene)),
            stats: (has_saved_name || progress.stats_checksums.is_some()) && stats.is_some_and(|path| !is_stdout(path)),
            checkpoint: is_same(request.checkpoint.as_deref(), Some(file)),
        };
        let expected_rows = continued.stats.then_some(Expected {
            checksums: progress.stats_checksums,
            last_step: saved.last_step,
            repeats: false,
        });
        let mut plan = Self::checked(request, continued, &[], scene, world)?;
        plan.remarks.extend(notes);
        Ok(Self {
            is_resumed: true,
            places,
            expected_rows,
            saved_settings: Some(saved.settings),
            ..plan
        })
    }

    fn checked(request: Request, continued: Continued, inputs: &[&Path], scene: &Scene, world: World) -> Result<Self> {
        let digits = scene.run.digits();
        // Only rank 0 touches the outputs, whose paths need not exist on the other ranks' machines.
        let places = [&request.folder, &request.stats, &request.checkpoint];
        let [folder, stats, checkpoint] = places.map(|place| place.as_deref().filter(|_| world.is_first()));
        if is_same(stats, checkpoint) || is_same(stats, folder) || is_same(checkpoint, folder) {
            return refuse_shared_place();
        }
        for (path, is_ours) in [(stats, continued.stats), (checkpoint, continued.checkpoint)] {
            if let Some(path) = path.filter(|path| !is_stdout(path)) {
                check_file(path, folder, digits, inputs, request.overwrite || is_ours)?;
            }
        }
        let leftovers = match folder {
            Some(folder) if !is_stdout(folder) && !continued.folder => {
                Some(Leftovers::of_run(folder, digits, request.overwrite, inputs)?)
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
        if request.names_frames && request.folder.as_deref().is_none_or(is_stdout) {
            remarks.push(Remark::Warning(message!(
                cause!("no frame files are written"),
                "{} does nothing unless {} names a folder",
                Setting::Digits,
                Setting::Output
            )));
        }
        Ok(Self {
            places: [&request.folder, &request.stats].map(|path| path.as_deref().map(Place::given)),
            request,
            is_resumed: false,
            remarks,
            continues_checkpoint: continued.checkpoint,
            expected_rows: None,
            saved_settings: None,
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
        if !self.is_resumed && scene.run.continues.is_none() {
            self.resolve_inputs(scene);
        }
        if let Some((expected, saved)) = self.expected_rows.as_mut().zip(self.saved_settings.as_ref()) {
            let deciding = |run: &RunSettings| {
                (
                    run.every(),
                    run.interval,
                    run.precision,
                    run.version.clone(),
                    run.device.clone(),
                )
            };
            expected.repeats = deciding(saved) == deciding(&scene.run);
        }
        let Some(folder) = &self.request.folder else {
            return Ok(());
        };
        to_toml(scene)?;
        let layout = frames::layout(scene, particles, is_stdout(folder))?;
        let has_groups = layout.format == Format::Lammps || layout.columns.contains(&Quantity::Group);
        if !has_groups && has_mixed_groups(scene, particles) {
            self.remarks.push(Remark::Warning(message!(
                cause!(
                    "the particles keep the order of their input file, in which the groups are mixed, and the frames \
                     do not record the groups, so a run that starts from one of these frames will have the wrong \
                     groups"
                ),
                "add `group` to {}",
                Setting::Columns
            )));
        }
        let frames = scene
            .steps()
            .saturating_sub(step)
            .div_ceil(FrameSteps::of_run(scene).every)
            + u64::from(!self.is_resumed);
        let bytes_of_value = layout.precision.bytes() as f64 * if layout.format.is_text() { 2.3 } else { 1.0 };
        let size = frames as f64 * layout.count as f64 * layout.quantities().len() as f64 * bytes_of_value;
        if size > 2e9 && !layout.streamed {
            self.remarks.push(Remark::Note(message!(
                cause!("{} frames will take about {}", grouped(frames), bytes(size)),
                "a larger {} writes fewer frames",
                Setting::Every
            )));
        }
        self.remarks
            .extend(digits_note(scene.run.digits(), scene.steps()).filter(|_| !layout.streamed));
        self.layout = Some(layout);
        Ok(())
    }

    /// Replaces each input path in the scene with an absolute one. Particles from a pipe refer to their copy in the
    /// output folder.
    fn resolve_inputs(&mut self, scene: &mut Scene) {
        let tables = scene.pair.iter_mut().flat_map(|pair| pair.files_mut());
        for file in scene.walls.iter_mut().filter_map(|wall| wall.file_mut()).chain(tables) {
            *file = file.canonicalize().unwrap_or_else(|_| absolute_path(file));
        }
        for stage in &mut scene.stages {
            stage.map_files(|file| file.canonicalize().unwrap_or_else(|_| absolute_path(file)));
        }
        let material_names = scene.material_names();
        let mut first_row = 0;
        for (number, group) in (1u32..).zip(&mut scene.groups) {
            if let Some(file) = &group.file {
                match file.canonicalize() {
                    Ok(absolute) if absolute.is_file() && !is_stdout(file) => group.file = Some(absolute),
                    _ => {
                        *group = Group {
                            file: Some(INPUT_COPY.into()),
                            count: group.count,
                            skip: group.types.is_none().then_some(Count(first_row)),
                            types: group.types.is_some().then(|| group.feed.unwrap_or(number).into()),
                            feed: group.feed,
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
}

/// Checks the path of the statistics file or the checkpoint. `folder` is the folder of frames, which may not exist yet.
fn check_file(path: &Path, folder: Option<&Path>, digits: u32, inputs: &[&Path], may_replace: bool) -> Result<()> {
    if inputs.iter().any(|input| input.is_file() && same_file(input, path)) {
        refuse!(
            "{} is this run's input, and would be lost; choose another name",
            path.display()
        );
    }
    if folder.is_some_and(|folder| folder::is_reserved(folder, digits, path)) {
        refuse!(
            "{} is a name that Motes uses for its own files in the output folder; choose another name",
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
