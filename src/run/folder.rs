//! The folder of frames, and its `run.toml`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::names::Numbered;
use super::paths::same_file;
use crate::error::{Error, Result, Setting, refuse};
use crate::formats::{AtomicFile, Format};
use crate::scene::{RunSettings, Scene};

pub const SERIES_INDEX: &str = "frames.pvd";
pub const WALLS_INDEX: &str = "walls.pvd";
pub const INPUT_COPY: &str = "run_input.npy";
pub const RECORD: &str = "run.toml";
const RECORD_START: &str =
    "# Written by Motes: the scene of this run, with every flag applied. `motes run` on this file repeats it.\n";

fn run_extensions() -> Vec<&'static str> {
    Format::value_variants()
        .iter()
        .map(|format| format.extension())
        .collect()
}

fn recorded_scene(folder: &Path) -> Option<Scene> {
    Scene::from_toml(&fs::read_to_string(folder.join(RECORD)).ok()?).ok()
}

fn recorded_digits(folder: &Path) -> Option<u32> {
    let settings = recorded_scene(folder)?.run;
    settings.check().is_ok().then(|| settings.digits())
}

/// The widths of step that mark a file as a run's: the default, that of the new run, and that of the folder's last run.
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

/// True if a run into this folder may write or remove this file.
pub fn is_reserved(folder: &Path, digits: u32, path: &Path) -> bool {
    path.file_name().and_then(|name| name.to_str()).is_some_and(|name| {
        same_file(&folder.join(name), path)
            && ([RECORD, SERIES_INDEX, WALLS_INDEX, INPUT_COPY].contains(&name)
                || Numbered::parse(name, &widths_in(folder, digits)).is_some_and(is_of_run))
    })
}

/// The steps and paths of the wanted files whose steps have one of these widths, in order.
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

/// The new names that a resumed run with other `digits` gives its earlier files, so that all of them sort in order.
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
                        "{} would be renamed to {}, which is there already",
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

/// An earlier run's files, which must go before a new run starts.
pub struct Leftovers(Vec<PathBuf>);

impl Leftovers {
    /// Refuses unless the folder is free or may be emptied. `inputs` are the files that the new run reads.
    pub fn find(folder: &Path, extensions: &[&str], widths: &[u32], overwrite: bool, inputs: &[&Path]) -> Result<Self> {
        if folder.as_os_str().is_empty() || (folder.exists() && !folder.is_dir()) {
            refuse!(
                cause!("`{}` is not a folder", folder.display()),
                "give {} the name of one",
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

    /// The same for the files of `motes run`.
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

    /// Makes the folder, and removes the files.
    pub fn clear(self, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder).map_err(|error| Error::writing(folder, error).before_start())?;
        self.0
            .iter()
            .filter(|path| path.exists())
            .try_for_each(|path| fs::remove_file(path).map_err(|error| Error::writing(path, error)))
    }
}

pub fn write_record(folder: &Path, scene: &Scene) -> Result<()> {
    AtomicFile::write_whole(
        &folder.join(RECORD),
        format!("{RECORD_START}{}", scene.to_toml()?).as_bytes(),
    )
}

/// True if the folder's frames are of the same particles and physics, however far they go.
pub fn holds_run(folder: &Path, scene: &Scene) -> bool {
    recorded_scene(folder).is_some_and(|recorded| {
        recorded.run.input_hash == scene.run.input_hash
            && Scene {
                steps: scene.steps,
                duration: scene.duration,
                run: scene.run.clone(),
                ..recorded
            } == *scene
    })
}
