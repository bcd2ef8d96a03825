//! Compares output paths and checks that they can be written. Every command that writes a file uses these functions.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result, Setting, refuse};
use crate::formats::AtomicFile;

pub fn is_stdout(path: &Path) -> bool {
    path == Path::new("-")
}

/// Returns the absolute form of `path`, but leaves `-` (stdout) as it is.
pub fn absolute_path(path: &Path) -> PathBuf {
    match std::path::absolute(path) {
        Ok(absolute) if !is_stdout(path) => absolute,
        _ => path.to_owned(),
    }
}

/// Returns the absolute path with symbolic links resolved. The last components need not exist yet.
pub fn resolved(path: &Path) -> Option<PathBuf> {
    let absolute = std::path::absolute(path).ok()?;
    let resolve_from_ancestor =
        |start: &Path| Some(start.canonicalize().ok()?.join(absolute.strip_prefix(start).ok()?));
    absolute.ancestors().find_map(resolve_from_ancestor)
}

pub fn same_file(a: &Path, b: &Path) -> bool {
    resolved(a).is_some_and(|a| Some(a) == resolved(b))
}

/// Fails if `path` is a folder, or if it is a non-empty file and `overwrite` is false.
pub fn check_replaceable(path: &Path, overwrite: bool) -> Result<()> {
    match path.metadata() {
        Ok(found) if found.is_dir() => refuse!("{} is a folder; give the name of a file", path.display()),
        Ok(found) if found.is_file() && found.len() > 0 && !overwrite => {
            refuse!(
                cause!("{} already exists", path.display()),
                "pass {} to replace it, or choose another name",
                Setting::Overwrite
            )
        }
        _ => Ok(()),
    }
}

/// Fails if `path` is stdout, or exists and is not a regular file.
pub fn check_regular(path: &Path) -> Result<()> {
    if is_stdout(path) || path.metadata().is_ok_and(|found| !found.is_file()) {
        refuse!(
            "{} is not an ordinary file; give the name of an ordinary file",
            path.display()
        );
    }
    Ok(())
}

/// Fails if an atomic write to `path` is impossible, which it tests by creating and removing the temporary file that
/// such a write uses.
pub fn check_creatable(path: &Path) -> Result<()> {
    check_regular(path)?;
    AtomicFile::create(path).map(drop).map_err(Error::before_start)
}
