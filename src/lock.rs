//! File locks that keep two runs from writing to the same output folder, checkpoint or file at once.

use std::ffi::OsString;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, Setting, refuse};

const NAME_IN_FOLDER: &str = ".motes.lock";

/// Locks `file`, or returns an error that names `place` and `setting` if another run holds the lock. On a file system
/// that has no locks, this always succeeds.
pub fn refuse_if_locked(file: &File, place: &Path, setting: Setting) -> Result<()> {
    if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        refuse!(
            cause!("another run is writing to {}", place.display()),
            "wait for it, or give {} another path",
            setting
        );
    }
    Ok(())
}

/// A locked hidden file, which is removed on drop. The operating system releases the lock when the process ends, so a
/// file that a killed run leaves behind blocks nothing.
pub struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    pub fn on_folder(folder: &Path) -> Result<Self> {
        Self::take(folder.join(NAME_IN_FOLDER), folder, Setting::Output)
    }

    /// Locks a checkpoint. Each save replaces the checkpoint with a new file, so the lock is held on a file beside it.
    pub fn on_checkpoint(checkpoint: &Path) -> Result<Self> {
        let mut name = OsString::from(".");
        name.push(checkpoint.file_name().unwrap_or_default());
        name.push(".lock");
        Self::take(checkpoint.with_file_name(name), checkpoint, Setting::Checkpoint)
    }

    fn take(path: PathBuf, place: &Path, setting: Setting) -> Result<Self> {
        loop {
            let file = File::options().create(true).append(true).open(&path);
            let file = file.map_err(|error| Error::writing(place, error))?;
            refuse_if_locked(&file, place, setting)?;
            // A run that has just ended may have removed the file that was opened, and a third run may have made
            // another.
            if is_at(&file, &path) {
                return Ok(Self { path, _file: file });
            }
        }
    }
}

/// Returns true if the open `file` is still the one that `path` names.
#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    // A removed file has no links. A file system that does not count links reports 0 for the path too.
    let links = |found: std::io::Result<std::fs::Metadata>| found.ok().map(|found| found.nlink());
    links(path.metadata()).is_some_and(|named| named == 0 || links(file.metadata()) != Some(0))
}

#[cfg(not(unix))]
fn is_at(_: &File, path: &Path) -> bool {
    path.exists()
}

impl Drop for Lock {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.path);
    }
}
