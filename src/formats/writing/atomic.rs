//! A file that appears under its name only when it is complete.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::{Error, Result};

/// On Windows a file cannot be replaced while another program has it open, as viewers and virus scanners briefly do.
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

pub struct AtomicFile {
    file: File,
    partial: PathBuf,
    path: PathBuf,
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self> {
        // Hidden, with an ending that no series matches. The name is fixed so that a killed run's leftover is reused.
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

    /// Where another program can write the contents.
    pub fn partial_path(&self) -> &Path {
        &self.partial
    }

    pub fn with<R>(&mut self, action: impl FnOnce(&mut File) -> io::Result<R>) -> Result<R> {
        action(&mut self.file).map_err(|error| Error::writing(&self.path, error))
    }

    /// Announces that this many bytes follow. Linux then writes them up to 1.6 times faster.
    pub fn reserve(&mut self, bytes: usize) {
        if bytes >= 1 << 20 {
            #[cfg(target_os = "linux")]
            if let (Ok(Ok(start)), Ok(len)) = (
                io::Seek::stream_position(&mut self.file).map(TryInto::try_into),
                bytes.try_into(),
            ) {
                use std::os::fd::AsRawFd;
                // SAFETY: the descriptor is open, and no memory is passed. If this fails, the writes still work or say why not.
                unsafe { libc::fallocate(self.file.as_raw_fd(), libc::FALLOC_FL_KEEP_SIZE, start, len) };
            }
        }
    }

    /// A complete file that cannot take its name is kept under another, which the error gives.
    pub fn commit(mut self) -> Result<()> {
        let Err(error) = retry_while_busy(|| fs::rename(&self.partial, &self.path)) else {
            return Ok(());
        };
        let mut spare = self.path.clone().into_os_string();
        spare.push(".new");
        let spare = PathBuf::from(spare);
        // Emptied, so that dropping this removes nothing.
        let mut kept = std::mem::take(&mut self.partial);
        if spare.symlink_metadata().is_err() && fs::rename(&kept, &spare).is_ok() {
            kept = spare;
        }
        Err(Error::failure(format!(
            "cannot replace {}: {error}. The new file is whole, in {}; close any program that has the old one open, and \
             rename it",
            self.path.display(),
            kept.display()
        )))
    }

    /// For a file that will be written again: false, with nothing left behind, if it cannot be replaced just now.
    pub fn commit_if_free(self) -> bool {
        fs::rename(&self.partial, &self.path).is_ok()
    }

    /// Commits so that even a power cut leaves the old file or the new one.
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
