//! Writes files atomically, so that a reader or a killed run never finds one half written.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::{Error, Result};

/// Calls `rename`, and retries for about a second while the file is busy. On Windows, a file cannot be replaced while
/// another program has it open, as viewers and virus scanners briefly do.
fn retry_while_busy(mut rename: impl FnMut() -> io::Result<()>) -> io::Result<()> {
    const SHARING_VIOLATION: i32 = 32;
    let is_busy = |error: &io::Error| {
        matches!(
            error.kind(),
            io::ErrorKind::PermissionDenied | io::ErrorKind::ResourceBusy
        ) || (cfg!(windows) && error.raw_os_error() == Some(SHARING_VIOLATION))
    };
    for milliseconds in [1, 4, 15, 60, 240, 700] {
        match rename() {
            Err(error) if is_busy(&error) => std::thread::sleep(Duration::from_millis(milliseconds)),
            outcome => return outcome,
        }
    }
    rename()
}

/// A file that is written under a temporary name, and renamed when it is committed. Dropping it uncommitted removes it.
pub struct AtomicFile {
    file: File,
    /// The temporary path.
    partial: PathBuf,
    path: PathBuf,
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self> {
        // The temporary file is hidden, and its extension matches no series of frames. Its name is fixed, so that it
        // replaces any that a killed run left behind.
        let mut name = std::ffi::OsString::from(".");
        name.push(path.file_name().unwrap_or_default());
        name.push(".partial");
        let partial = path.with_file_name(name);
        _ = fs::remove_file(&partial);
        let file = File::create_new(&partial).map_err(|error| Error::writing(path, error))?;
        Ok(Self {
            file,
            partial,
            path: path.to_owned(),
        })
    }

    pub fn write_whole(path: &Path, contents: &[u8]) -> Result<()> {
        let mut file = Self::create(path)?;
        file.with(|file| file.write_all(contents))?;
        file.commit()
    }

    /// Returns the temporary path, so that another program can write the contents.
    pub fn partial_path(&self) -> &Path {
        &self.partial
    }

    /// Runs `action` on the file, and names the file in any error.
    pub fn with<R>(&mut self, action: impl FnOnce(&mut File) -> io::Result<R>) -> Result<R> {
        action(&mut self.file).map_err(|error| Error::writing(&self.path, error))
    }

    /// Preallocates the next `bytes` bytes, which Linux then writes up to 1.6 times as fast.
    pub fn reserve(&mut self, bytes: usize) {
        if bytes >= 1 << 20 {
            #[cfg(target_os = "linux")]
            if let (Ok(Ok(start)), Ok(len)) = (
                io::Seek::stream_position(&mut self.file).map(TryInto::try_into),
                bytes.try_into(),
            ) {
                use std::os::fd::AsRawFd;
                // SAFETY: the descriptor is open, and no memory is passed. A failure is harmless, since the writes
                // report their own errors.
                unsafe { libc::fallocate(self.file.as_raw_fd(), libc::FALLOC_FL_KEEP_SIZE, start, len) };
            }
        }
    }

    /// Renames the file to its final path. If that fails, the file is kept under another name, which the error gives.
    pub fn commit(mut self) -> Result<()> {
        let Err(error) = retry_while_busy(|| fs::rename(&self.partial, &self.path)) else {
            return Ok(());
        };
        let mut spare = self.path.clone().into_os_string();
        spare.push(".new");
        let spare = PathBuf::from(spare);
        // Taking the temporary path keeps `drop` from removing the file.
        let mut kept = std::mem::take(&mut self.partial);
        if spare.symlink_metadata().is_err() && fs::rename(&kept, &spare).is_ok() {
            kept = spare;
        }
        Err(Error::failure(format!(
            "cannot replace {}: {error}. The new file is complete, and is saved as {}; close any program that has the \
             old one open, and rename the new one",
            self.path.display(),
            kept.display()
        )))
    }

    /// Tries once to commit a file that will be written again later. On failure, it discards the file and returns
    /// false.
    pub fn commit_if_free(self) -> bool {
        fs::rename(&self.partial, &self.path).is_ok()
    }

    /// Commits and syncs to disk, so that even a power cut leaves either the old file or the new one.
    pub fn commit_durably(mut self) -> Result<()> {
        self.with(|file| file.sync_all())?;
        let folder = self
            .path
            .parent()
            .filter(|folder| *folder != Path::new(""))
            .unwrap_or(Path::new("."))
            .to_owned();
        self.commit()?;
        // Some systems cannot sync a folder; the rename is atomic there all the same.
        _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for AtomicFile {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.partial);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_briefly_held_is_replaced_after_all() {
        let mut refusals = 3;
        let rename = || {
            refusals -= 1;
            if refusals >= 0 {
                Err(io::ErrorKind::PermissionDenied.into())
            } else {
                Ok(())
            }
        };
        assert!(retry_while_busy(rename).is_ok());
    }

    #[test]
    fn a_whole_file_that_cannot_take_its_name_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.ckpt");
        fs::create_dir(&path).unwrap();
        let message = AtomicFile::write_whole(&path, b"state").unwrap_err().to_string();
        assert!(message.contains("run.ckpt.new"), "{message}");
        assert_eq!(fs::read(folder.path().join("run.ckpt.new")).unwrap(), b"state");
    }
}
