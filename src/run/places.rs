//! Records in a checkpoint where a run's outputs are, and finds them again after the run's folder is copied or moved.

use std::path::{Component, Path, PathBuf};

use super::folder::RECORD;
use super::paths::{is_stdout, resolved};
use crate::checkpoint::Progress;
use crate::error::{Remark, message};

/// The folder of frames, or the file of statistics.
#[derive(Clone)]
pub struct Place {
    pub path: PathBuf,
    /// True if the place is to move with the checkpoint, as one that the user gave as a relative path does.
    is_relative: bool,
}

impl Place {
    pub fn given(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            is_relative: path.is_relative() && !is_stdout(path),
        }
    }

    /// The path from the folder of the checkpoint, for a place that moves with it.
    pub fn relative_to(&self, checkpoint: &Path) -> Option<PathBuf> {
        let start = in_real_folder(checkpoint).filter(|_| self.is_relative)?;
        path_between(start.parent()?, &in_real_folder(&self.path)?)
    }

    /// The folder of frames and the file of statistics of the run that is saved in `checkpoint`.
    pub fn saved(progress: &Progress, checkpoint: &Path) -> [Option<(Self, Option<Remark>)>; 2] {
        let checkpoint = resolved(checkpoint).unwrap_or_default();
        let home = checkpoint.parent().unwrap_or(Path::new(""));
        let find = |whole: &Option<PathBuf>, relative: &Option<PathBuf>, marker: Option<&str>| {
            let whole = whole.as_deref()?;
            Some(match relative {
                Some(relative) => (Self::moving(joined(home, relative)), None),
                None if progress.has_relative_paths || is_stdout(whole) => (Self::given(whole), None),
                None => Self::inferred(whole, marker, home),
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

    /// An older checkpoint has only absolute paths. It is taken to be in a copy of its run's folder if the end of such a
    /// path also leads to a file from a folder around the checkpoint. `marker` is a file that a folder of frames has.
    fn inferred(whole: &Path, marker: Option<&str>, home: &Path) -> (Self, Option<Remark>) {
        let original = in_real_folder(whole).unwrap_or_else(|| whole.to_owned());
        let is_there = |twin: &PathBuf| marker.map_or(twin.clone(), |marker| twin.join(marker)).is_file();
        let mut endings: Vec<&Path> = original
            .ancestors()
            .flat_map(|start| original.strip_prefix(start))
            .collect();
        endings.reverse();
        let twin = home
            .ancestors()
            .take_while(|around| !original.starts_with(around))
            .flat_map(|around| {
                endings
                    .iter()
                    .filter(|ending| ending.is_relative())
                    .map(move |ending| around.join(ending))
            })
            .find(is_there);
        let Some(twin) = twin else {
            let place = Self {
                path: whole.to_owned(),
                is_relative: original.starts_with(home),
            };
            return (place, None);
        };
        let note = message!(
            "the run's folder seems to have been copied or moved, so the run goes on in {} and not in {}",
            twin.display(),
            whole.display()
        );
        (Self::moving(twin), Some(Remark::Note(note)))
    }
}

/// The absolute path with every link resolved, except one that the path itself names.
fn in_real_folder(path: &Path) -> Option<PathBuf> {
    let whole = std::path::absolute(path).ok()?;
    match whole.parent().zip(whole.file_name()) {
        Some((folder, name)) => Some(resolved(folder)?.join(name)),
        None => resolved(&whole),
    }
}

/// None if the two absolute paths are on different drives.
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

/// `folder` must have no links in it, so that each `..` can be taken off its end.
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
