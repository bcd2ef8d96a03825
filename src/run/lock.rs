//! Keeps two runs from writing into one place at once.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, Setting, refuse};

const NAME: &str = ".motes.lock";

/// A file system that has no locks lets every run pass.
pub fn refuse_if_locked(file: &File, place: &Path, setting: Setting) -> Result<()> {
    if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        refuse!(
            cause!("another run is writing to {}", place.display()),
            "wait for it, or give each run its own {}",
            setting
        );
    }
    Ok(())
}

/// The system lets go of it when the process ends, so the file of a run that was killed stops nobody.
pub struct FolderLock {
    path: PathBuf,
    _file: File,
}

impl FolderLock {
    pub fn take(folder: &Path) -> Result<Self> {
        let path = folder.join(NAME);
        loop {
            let file = File::options().create(true).append(true).open(&path);
            let file = file.map_err(|error| Error::writing(folder, error).before_start())?;
            refuse_if_locked(&file, folder, Setting::Output)?;
            // A run that has just ended may have removed the file that was opened.
            if path.exists() {
                return Ok(Self { path, _file: file });
            }
        }
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.path);
    }
}
