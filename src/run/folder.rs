//! Manages the output folder: its `run.toml`, the files of an earlier run, and renaming frames on a resume.
//!
//! `plan` and `opening` use these checks so that a run removes only files that Motes wrote.

use std::fs;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::names::Numbered;
use super::paths::same_file;
use crate::error::{Error, Result, Setting, refuse};
use crate::formats::{AtomicFile, Format};
use crate::scene::stages::plan::recorded_scene;
use crate::scene::{RunSettings, Scene, to_toml};

/// The ParaView index of the `vtp` frames.
pub const SERIES_INDEX: &str = "frames.pvd";
/// The ParaView index of the wall files that accompany `vtp` frames.
pub const WALLS_INDEX: &str = "walls.pvd";
/// The copy of starting particles that were read from a pipe.
pub const INPUT_COPY: &str = "run_input.npy";
/// The run record: the complete scene, from which the run can be repeated.
pub const RECORD: &str = "run.toml";
/// The first line of the run record, which distinguishes it from a user's own file of the same name.
const RECORD_START: &str =
    "# Written by Motes: the scene of this run, with every flag applied. `motes run` on this file repeats it.\n";

fn run_extensions() -> Vec<&'static str> {
    Format::value_variants()
        .iter()
        .map(|format| format.extension())
        .collect()
}

fn scene_in(folder: &Path) -> Option<Scene> {
    Scene::from_toml(&fs::read_to_string(folder.join(RECORD)).ok()?).ok()
}

fn recorded_digits(folder: &Path) -> Option<u32> {
    let settings = scene_in(folder)?.run;
    settings.check().is_ok().then(|| settings.digits())
}

/// Returns the widths of the step number that identify a run's files: the default, the new run's and the previous
/// run's.
fn widths_in(folder: &Path, digits: u32) -> [u32; 3] {
    [
        RunSettings::DEFAULT_DIGITS,
        digits,
        recorded_digits(folder).unwrap_or(digits),
    ]
}

fn is_of_run(file: Numbered) -> bool {
    run_extensions().contains(&file.extension)
}

/// Returns whether a run that writes into `folder` may write or remove `path`.
pub fn is_reserved(folder: &Path, digits: u32, path: &Path) -> bool {
    path.file_name().and_then(|name| name.to_str()).is_some_and(|name| {
        same_file(&folder.join(name), path)
            && ([RECORD, SERIES_INDEX, WALLS_INDEX, INPUT_COPY].contains(&name)
                || Numbered::parse(name, &widths_in(folder, digits)).is_some_and(is_of_run))
    })
}

/// Returns the step and path of each wanted file whose step number is padded to one of `widths`, sorted by step.
pub fn numbered_in(folder: &Path, widths: &[u32], is_wanted: impl Fn(Numbered) -> bool) -> Vec<(u64, PathBuf)> {
    let numbered = |entry: fs::DirEntry| {
        let name = entry.file_name();
        let file = Numbered::parse(name.to_str()?, widths)?;
        (is_wanted(file) && !entry.path().is_dir()).then(|| (file.step, entry.path()))
    };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut files: Vec<_> = entries.filter_map(numbered).collect();
    files.sort();
    files
}

/// The (old, new) paths of a resumed run's earlier files when `digits` has changed. Renaming keeps the names in step
/// order.
pub struct Renaming(Vec<(PathBuf, PathBuf)>);

impl Renaming {
    pub fn find(folder: &Path, digits: u32) -> Result<Self> {
        let mut changes = Vec::new();
        let widths = Vec::from_iter(recorded_digits(folder).filter(|&recorded| recorded != digits));
        for (_, old) in numbered_in(folder, &widths, is_of_run) {
            let file = old
                .file_name()
                .and_then(|name| Numbered::parse(name.to_str()?, &widths));
            let Some(new) = file
                .map(|file| folder.join(file.name(digits)))
                .filter(|new| *new != old)
            else {
                continue;
            };
            if new.symlink_metadata().is_ok() {
                refuse!(
                    cause!(
                        "{} would be renamed to {}, which already exists",
                        old.display(),
                        new.display()
                    ),
                    "move that file, or use {}",
                    Setting::Digits.to(widths[0])
                );
            }
            changes.push((old, new));
        }
        Ok(Self(changes))
    }

    pub fn apply(self) -> Result<()> {
        let rename = |(old, new): &(PathBuf, PathBuf)| fs::rename(old, new).map_err(|error| Error::writing(new, error));
        self.0.iter().try_for_each(rename)
    }
}

/// The files of an earlier run, which must be removed before a new run starts.
pub struct Leftovers(Vec<PathBuf>);

impl Leftovers {
    /// Finds the earlier frames in `folder`. Fails if there are any and `overwrite` is false, or if one of them is
    /// among `inputs`, the files that the new run reads.
    pub fn find(folder: &Path, extensions: &[&str], widths: &[u32], overwrite: bool, inputs: &[&Path]) -> Result<Self> {
        if folder.as_os_str().is_empty() || (folder.exists() && !folder.is_dir()) {
            refuse!(
                cause!("`{}` is not a folder", folder.display()),
                "give {} the name of a folder",
                Setting::Output
            );
        }
        let is_frame = |file: Numbered| file.is_frame() && extensions.contains(&file.extension);
        let frames: Vec<PathBuf> = numbered_in(folder, widths, is_frame)
            .into_iter()
            .map(|(_, path)| path)
            .collect();
        if let Some(input) = inputs
            .iter()
            .find(|input| frames.iter().any(|frame| same_file(frame, input)))
        {
            refuse!(
                cause!(
                    "the input {} is a frame in the output folder, and would be lost",
                    input.display()
                ),
                "choose another folder with {}",
                Setting::Output
            );
        }
        if !frames.is_empty() && !overwrite {
            let folder = folder.display();
            let count = frames.len();
            refuse!(
                cause!("{folder} holds {count} frames of another run"),
                "pass {} to remove them, or choose another folder with {}",
                Setting::Overwrite,
                Setting::Output
            );
        }
        Ok(Self(frames))
    }

    /// Finds the files of an earlier `motes run`: its frames in any format, and the indexes and wall files of `vtp`
    /// frames.
    pub fn of_run(folder: &Path, digits: u32, overwrite: bool, inputs: &[&Path]) -> Result<Self> {
        let widths = widths_in(folder, digits);
        let Self(mut files) = Self::find(folder, &run_extensions(), &widths, overwrite, inputs)?;
        let record = folder.join(RECORD);
        match fs::read(&record) {
            Ok(text) if !text.starts_with(RECORD_START.as_bytes()) => {
                refuse!(
                    cause!("{} was not written by Motes, and would be lost", record.display()),
                    "rename it, or choose another folder with {}",
                    Setting::Output
                )
            }
            Ok(_)
                if files
                    .iter()
                    .any(|file| file.extension().is_some_and(|ending| ending == "vtp")) =>
            {
                files.extend([SERIES_INDEX, WALLS_INDEX].map(|index| folder.join(index)));
                let walls = numbered_in(folder, &widths, |file| !file.is_frame());
                files.extend(walls.into_iter().map(|(_, path)| path));
            }
            _ => {}
        }
        Ok(Self(files))
    }

    /// Creates the folder if necessary, and removes the earlier run's files.
    pub fn clear(self, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder).map_err(|error| Error::writing(folder, error).before_start())?;
        self.0
            .iter()
            .filter(|path| path.exists())
            .try_for_each(|path| fs::remove_file(path).map_err(|error| Error::writing(path, error)))
    }
}

/// Writes the scene to the folder's `run.toml`.
pub fn write_record(folder: &Path, scene: &Scene) -> Result<()> {
    AtomicFile::write_whole(
        &folder.join(RECORD),
        format!("{RECORD_START}{}", to_toml(&recorded_scene(scene)?)?).as_bytes(),
    )
}

/// Returns whether the folder's `run.toml` has the same particles and physics as `scene`. The run's length and its
/// `[run]` settings may differ.
pub fn holds_run(folder: &Path, scene: &Scene) -> bool {
    scene_in(folder)
        .zip(recorded_scene(scene).ok())
        .is_some_and(|(recorded, scene)| {
            recorded.run.input_hash == scene.run.input_hash
                && Scene {
                    steps: scene.steps,
                    duration: scene.duration,
                    run: scene.run.clone(),
                    ..recorded
                } == scene
        })
}
