//! Writes the CSV file of `--stats`, with one row at each frame's step.
//!
//! The checksums of the rows go into each checkpoint, so that `earlier_rows` can recognise the file on a resume.

use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::paths::is_stdout;
use crate::checkpoint::Progress;
use crate::error::{Error, Result, Setting, message};
use crate::lock::refuse_if_locked;
use crate::simulation::{Simulation, Stats};

/// The checksums by which a checkpoint recognises the rows that its run has written.
#[derive(Default)]
pub struct Checksums {
    /// The running CRC-32 of every row but the last.
    before_last: crc32fast::Hasher,
    /// The step and text of the last row.
    last: Option<(u64, Vec<u8>)>,
}

impl Checksums {
    pub fn add(&mut self, step: u64, row: &[u8]) {
        if let Some((_, earlier)) = self.last.replace((step, row.to_owned())) {
            self.before_last.update(&earlier);
        }
    }

    /// Returns the checksum of the rows before `step`, and that of the row at `step`, which a resumed run may drop.
    pub fn at(&self, step: u64) -> (u32, Option<u32>) {
        let mut before = self.before_last.clone();
        match &self.last {
            Some((last, row)) if *last == step => return (before.finalize(), Some(crc32fast::hash(row))),
            Some((_, row)) => before.update(row),
            None => {}
        }
        (before.finalize(), None)
    }
}

/// Returns the step of a row, or `None` if the row is incomplete or does not start with an integer.
pub fn step_of(row: &[u8]) -> Option<u64> {
    let first = row.strip_suffix(b"\n")?.split(|&byte| byte == b',').next()?;
    std::str::from_utf8(first).ok()?.parse().ok()
}

pub fn header_of(stats: &Stats) -> String {
    stats.iter().map(|(name, _)| name).collect::<Vec<_>>().join(",") + "\n"
}

/// Returns the error for a file that seems to hold another run's statistics.
pub fn foreign_rows(path: &Path, evidence: &str) -> Error {
    Error::input(message!(
        cause!(
            "{} does not hold this run's statistics, and may be another run's: {evidence}",
            path.display()
        ),
        "choose another file with {}, or pass {} to replace the file's rows",
        Setting::Stats,
        Setting::Overwrite
    ))
}

/// Opens and locks the file without changing its contents.
pub fn open_locked(path: &Path) -> Result<File> {
    let fail = |error| Error::writing(path, error).before_start();
    let is_ordinary = path.metadata().map_or(true, |found| found.is_file());
    let mut options = OpenOptions::new();
    options.read(is_ordinary).write(true).create(true).truncate(false);
    let file = options.open(path).map_err(fail)?;
    // On Windows a lock would keep readers out too.
    if is_ordinary && cfg!(unix) {
        refuse_if_locked(&file, path, Setting::Stats)?;
    }
    Ok(file)
}

/// Truncates a regular file to `length` bytes and seeks to its end. Pipes and devices are left alone.
fn truncate_to(mut file: &File, length: u64) -> std::io::Result<()> {
    if file.metadata()?.is_file() {
        file.set_len(length)?;
        file.seek(SeekFrom::End(0))?;
    }
    Ok(())
}

enum Out {
    Stream(Box<dyn Write>),
    File(File),
}

pub struct StatsFile {
    out: Out,
    path: PathBuf,
    has_header: bool,
    checksums: Checksums,
    /// The byte range of existing rows that lie past the checkpoint and that this run has yet to reproduce.
    unconfirmed: std::ops::Range<u64>,
}

impl StatsFile {
    fn new(out: Out, path: &Path, has_header: bool) -> Self {
        Self {
            out,
            path: path.to_owned(),
            has_header,
            checksums: Checksums::default(),
            unconfirmed: 0..0,
        }
    }

    pub fn create(path: &Path) -> Result<Self> {
        if is_stdout(path) {
            return Ok(Self::new(Out::Stream(Box::new(std::io::stdout())), path, false));
        }
        Self::continued(open_locked(path)?, path, Checksums::default(), 0..0)
    }

    /// Returns a sink that discards its rows, for ranks other than 0, which only contribute to the sums.
    pub fn unwritten() -> Self {
        Self::new(Out::Stream(Box::new(std::io::sink())), Path::new(""), true)
    }

    /// Continues `file` from the start of `unconfirmed`, and truncates it at the end of that range. The rows within the
    /// range stay in the file, and the run fails if it produces different rows for their steps.
    pub fn continued(file: File, path: &Path, checksums: Checksums, unconfirmed: std::ops::Range<u64>) -> Result<Self> {
        truncate_to(&file, unconfirmed.end).map_err(|error| Error::writing(path, error).before_start())?;
        Ok(Self {
            checksums,
            unconfirmed: unconfirmed.clone(),
            ..Self::new(Out::File(file), path, unconfirmed.start > 0)
        })
    }

    pub fn add_row(&mut self, simulation: &mut Simulation) -> Result<()> {
        let stats = simulation.stats()?;
        let step = simulation.step();
        let row = stats.texts().collect::<Vec<_>>().join(",") + "\n";
        if !self.confirm(step, row.as_bytes(), step == simulation.scene().steps())? {
            let header = if self.has_header {
                String::new()
            } else {
                header_of(&stats)
            };
            let out: &mut dyn Write = match &mut self.out {
                Out::Stream(stream) => stream,
                Out::File(file) => file,
            };
            // Each row is a single write, so that a killed run leaves only complete rows.
            out.write_all((header + &row).as_bytes())
                .and_then(|()| out.flush())
                .map_err(|error| Error::writing(&self.path, error))?;
            self.has_header = true;
        }
        self.checksums.add(step, row.as_bytes());
        Ok(())
    }

    /// Returns true if the next unconfirmed row equals `row`. Otherwise prepares the file for `row` to be appended, or
    /// fails if the rows conflict.
    fn confirm(&mut self, step: u64, row: &[u8], is_last: bool) -> Result<bool> {
        let (Out::File(file), false) = (&mut self.out, self.unconfirmed.is_empty()) else {
            return Ok(false);
        };
        let fail = |error| Error::writing(&self.path, error);
        let mut found = Vec::new();
        file.seek(SeekFrom::Start(self.unconfirmed.start)).map_err(fail)?;
        BufReader::new(&*file).read_until(b'\n', &mut found).map_err(fail)?;
        let is_there = found == row;
        if is_there {
            self.unconfirmed.start += found.len() as u64;
        } else {
            // A run's last row may lie between two frames, where a longer run has none.
            let found_is_last = self.unconfirmed.start + found.len() as u64 == self.unconfirmed.end;
            let is_at_other_end =
                step_of(&found).is_some_and(|other| (other > step && is_last) || (other < step && found_is_last));
            if !is_at_other_end {
                return Err(foreign_rows(
                    &self.path,
                    &format!("its rows differ from this run's at step {step}"),
                ));
            }
        }
        if !is_there || is_last || self.unconfirmed.is_empty() {
            self.unconfirmed.end = self.unconfirmed.start;
            truncate_to(file, self.unconfirmed.end).map_err(fail)?;
        }
        Ok(is_there)
    }

    /// Syncs the rows to disk, and stores their checksums in `progress`, which is about to be saved at `step`.
    pub fn sync_and_record(&self, step: u64, progress: &mut Progress) {
        if let Out::File(file) = &self.out {
            // Ignore the error: a pipe or a device cannot be synced, and holds no data that could be lost.
            _ = file.sync_data();
            progress.stats_checksums = Some(self.checksums.at(step));
        }
    }
}
