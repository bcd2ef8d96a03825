//! Records in a checkpoint where a run's outputs are, and finds them again after the run's folder is copied or moved.

use std::path::{Component, Path, PathBuf};

use super::folder::RECORD;
use super::paths::{is_stdout, resolved};
use crate::checkpoint::Progress;
use crate::error::{Remark, message};

/// The location of an output: either the folder of frames or the statistics file.
#[derive(Clone)]
pub struct Place {
    pub path: PathBuf,
    /// Whether the output moves with the checkpoint, which is so if the user gave a relative path.
    is_relative: bool,
}

impl Place {
    pub fn given(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            is_relative: path.is_relative() && !is_stdout(path),
        }
    }

    /// Returns the output's path relative to the checkpoint's folder, or `None` if the output does not move with it.
    pub fn relative_to(&self, checkpoint: &Path) -> Option<PathBuf> {
        let start = in_real_folder(checkpoint).filter(|_| self.is_relative)?;
        path_between(start.parent()?, &in_real_folder(&self.path)?)
    }

    /// Returns the folder of frames and the statistics file of the run saved in `checkpoint`. Each comes with a note
    /// for the user if its location had to be inferred.
    pub fn saved(progress: &Progress, checkpoint: &Path) -> [Option<(Self, Option<Remark>)>; 2] {
        let checkpoint = resolved(checkpoint).unwrap_or_default();
        let checkpoint_folder = checkpoint.parent().unwrap_or(Path::new(""));
        let find = |absolute: &Option<PathBuf>, relative: &Option<PathBuf>, marker: Option<&str>| {
            let absolute = absolute.as_deref()?;
            Some(match relative {
                Some(relative) => (Self::moving(joined(checkpoint_folder, relative)), None),
                None if progress.has_relative_paths || is_stdout(absolute) => (Self::given(absolute), None),
                None => Self::inferred(absolute, marker, checkpoint_folder),
            })
        };
        [
            find(&progress.output, &progress.relative_output, Some(RECORD)),
            find(&progress.stats, &progress.relative_stats, None),
        ]
    }

    fn moving(path: PathBuf) -> Self {
        Self {
            path,
            is_relative: true,
        }
    }

    /// Locates an output of an older checkpoint, which stores only absolute paths.
    ///
    /// The run's folder is assumed to have been copied if a suffix of the stored path also leads to a file from
    /// `checkpoint_folder` or one of its ancestors. For a folder of frames, `marker` names a file that it must contain.
    fn inferred(absolute: &Path, marker: Option<&str>, checkpoint_folder: &Path) -> (Self, Option<Remark>) {
        let original = in_real_folder(absolute).unwrap_or_else(|| absolute.to_owned());
        let is_there = |copy: &PathBuf| marker.map_or(copy.clone(), |marker| copy.join(marker)).is_file();
        let mut endings: Vec<&Path> = original
            .ancestors()
            .flat_map(|start| original.strip_prefix(start))
            .collect();
        endings.reverse();
        let copy = checkpoint_folder
            .ancestors()
            .take_while(|around| !original.starts_with(around))
            .flat_map(|around| {
                endings
                    .iter()
                    .filter(|ending| ending.is_relative())
                    .map(move |ending| around.join(ending))
            })
            .find(is_there);
        let Some(copy) = copy else {
            let place = Self {
                path: absolute.to_owned(),
                is_relative: original.starts_with(checkpoint_folder),
            };
            return (place, None);
        };
        let note = message!(
            "the run's folder seems to have been copied or moved, so the run continues writing to {} and not to {}",
            copy.display(),
            absolute.display()
        );
        (Self::moving(copy), Some(Remark::Note(note)))
    }
}

/// Returns the absolute path with every symbolic link resolved, except a link in the last component.
fn in_real_folder(path: &Path) -> Option<PathBuf> {
    let absolute = std::path::absolute(path).ok()?;
    match absolute.parent().zip(absolute.file_name()) {
        Some((folder, name)) => Some(resolved(folder)?.join(name)),
        None => resolved(&absolute),
    }
}

/// Returns the relative path from `start` to `end`, which are absolute, or `None` if they are on different drives.
fn path_between(start: &Path, end: &Path) -> Option<PathBuf> {
    let (steps_up, rest) = start
        .ancestors()
        .enumerate()
        .find_map(|(steps_up, shared)| Some((steps_up, end.strip_prefix(shared).ok()?)))?;
    Some(
        std::iter::repeat_n(Component::ParentDir, steps_up)
            .chain(rest.components())
            .collect(),
    )
}

/// Joins two paths and resolves each `..` by dropping a component, so `folder` must contain no symbolic links.
fn joined(folder: &Path, relative: &Path) -> PathBuf {
    let mut path = folder.to_owned();
    for part in relative.components() {
        match part {
            Component::ParentDir => _ = path.pop(),
            _ => path.push(part),
        }
    }
    path
}
