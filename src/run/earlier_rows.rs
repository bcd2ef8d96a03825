//! Decides whether an existing statistics file belongs to the run being resumed, and which of its rows to keep.
//!
//! `opening` reads and checks the rows here, and then turns them into a `StatsFile` that appends to them.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use super::stats_file::{Checksums, StatsFile, foreign_rows, header_of, open_locked, step_of};
use crate::error::{Error, Remark, Result, message};
use crate::scene::Scene;
use crate::scene::time::FrameSteps;
use crate::simulation::{Simulation, Stats};

/// What a checkpoint records about its run's statistics file.
pub struct Expected {
    /// The CRC-32 of the rows before the checkpoint's step, and that of the row at that step. Older checkpoints lack
    /// them.
    pub checksums: Option<(u32, Option<u32>)>,
    /// The last step that the run was to reach when it was saved.
    pub last_step: u64,
    /// Whether the device, precision, version and frame interval are the saved ones, so that the run reproduces its
    /// rows exactly.
    pub repeats: bool,
}

/// The statistics of the checkpoint's state. They identify the file when an older checkpoint has no checksums.
pub struct Totals {
    stats: Stats,
    /// The largest magnitude of any coordinate.
    reach: f64,
}

impl Totals {
    /// Computes the totals. This is a collective operation, so every rank must call it.
    pub fn of(simulation: &mut Simulation) -> Result<Self> {
        let bounds = simulation.bounds()?;
        let coordinates = bounds.min.0.into_iter().chain(bounds.max.0);
        Ok(Self {
            reach: coordinates.map(f64::abs).fold(0.0, f64::max),
            stats: simulation.stats()?,
        })
    }

    /// Returns whether `row` agrees with these totals. The row may come from another device or release, so only totals
    /// that the positions and velocities determine are compared.
    fn fit(&self, row: &[u8]) -> bool {
        let size = |name| self.stats.get(name).unwrap_or(0.0).abs();
        let row = String::from_utf8_lossy(row);
        self.stats
            .iter()
            .zip(row.trim_end().split(','))
            .all(|((name, own), found)| {
                let tolerance = match name {
                    "particles" => 0.0,
                    "kinetic" => 1e-3 * (size("kinetic") + size("potential")),
                    "center_x" | "center_y" | "center_z" => 1e-5 * self.reach,
                    _ => return true,
                };
                found
                    .parse::<f64>()
                    .is_ok_and(|found| !own.is_finite() || (found - own).abs() <= tolerance)
            })
    }
}

/// A statistics file that has been locked and read, but not yet changed.
pub struct EarlierRows {
    file: File,
    path: PathBuf,
    header: Vec<u8>,
    /// The checksums of the rows before the checkpoint's step.
    checksums: Checksums,
    /// The byte offset at which the rows before the checkpoint's step end.
    kept_end: u64,
    /// The row at the checkpoint's step, if the file has one.
    at_checkpoint: Option<Vec<u8>>,
    /// The step and text of the last complete row.
    last: Option<(u64, Vec<u8>)>,
    /// The byte offset at which the last complete row ends.
    complete_end: u64,
    /// Whether `check` found that the rows belong to another run.
    is_foreign: bool,
}

impl EarlierRows {
    /// Locks and reads the file, given the checkpoint's step. Returns `None` if the file is missing or empty.
    pub fn read(path: &Path, step: u64) -> Result<Option<Self>> {
        if !path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
            return Ok(None);
        }
        let file = open_locked(path)?;
        let mut reader = BufReader::new(&file);
        let mut next_line = || {
            let mut line = Vec::new();
            let read = reader.read_until(b'\n', &mut line);
            read.map(|_| line)
                .map_err(|error| Error::writing(path, error).before_start())
        };
        let header = next_line()?;
        let mut checksums = Checksums::default();
        let (mut at_checkpoint, mut last) = (None, None);
        let [mut kept_end, mut complete_end] = [header.len() as u64; 2];
        loop {
            let row = next_line()?;
            let Some(row_step) = step_of(&row) else { break };
            complete_end += row.len() as u64;
            if row_step < step {
                checksums.add(row_step, &row);
                kept_end = complete_end;
            } else if row_step == step {
                at_checkpoint = Some(row.clone());
            }
            last = Some((row_step, row));
        }
        Ok(Some(Self {
            file,
            path: path.to_owned(),
            header,
            checksums,
            kept_end,
            at_checkpoint,
            last,
            complete_end,
            is_foreign: false,
        }))
    }

    fn last_step(&self) -> u64 {
        self.last.as_ref().map_or(0, |(step, _)| *step)
    }

    fn fits_checksums(&self, (before, at_step): (u32, Option<u32>), step: u64) -> bool {
        let found = self.at_checkpoint.as_deref().map(crc32fast::hash);
        self.header.starts_with(b"step,time,particles")
            && self.checksums.at(step).0 == before
            && (found.is_none() || found == at_step)
    }

    fn fits_totals(&self, totals: &Totals, scene: &Scene) -> bool {
        let has_this_dt = self.last.as_ref().is_none_or(|(step, row)| {
            let time = String::from_utf8_lossy(row)
                .split(',')
                .nth(1)
                .and_then(|time| time.parse::<f64>().ok());
            time.is_some_and(|time| (time - scene.time_at(*step)).abs() <= 1e-9 * time)
        });
        has_this_dt
            && self.header == header_of(&totals.stats).as_bytes()
            && self.at_checkpoint.as_ref().is_none_or(|row| totals.fit(row))
    }

    /// Fails if the rows belong to another run, unless `overwrite` is set.
    pub fn check(
        &mut self,
        expected: &Expected,
        totals: Option<&Totals>,
        simulation: &Simulation,
        overwrite: bool,
    ) -> Result<()> {
        let step = simulation.step();
        self.is_foreign = match expected.checksums {
            Some(checksums) => !self.fits_checksums(checksums, step),
            None => !totals.is_some_and(|totals| self.fits_totals(totals, simulation.scene())),
        };
        if overwrite {
            return Ok(());
        }
        if self.is_foreign {
            return Err(foreign_rows(
                &self.path,
                &format!("its rows up to step {step} do not match the checkpoint"),
            ));
        }
        let end = expected.last_step.max(simulation.scene().steps());
        // A stage that has not started may shorten the time step, so it is not known where it will end.
        let is_end_known = simulation.scene().course.stage.number == simulation.scene().stages.len();
        if self.last_step() > end && is_end_known {
            let evidence = format!(
                "its rows go on to step {}, and this run ends by step {end}",
                self.last_step()
            );
            return Err(foreign_rows(&self.path, &evidence));
        }
        Ok(())
    }

    /// Opens the file for the resumed run, and drops the rows that will be written again. Also returns a warning if the
    /// rows may have been another run's.
    pub fn resume(
        mut self,
        expected: &Expected,
        simulation: &Simulation,
        overwrite: bool,
    ) -> Result<(StatsFile, Option<Remark>)> {
        if self.is_foreign {
            return Ok((
                StatsFile::continued(self.file, &self.path, Checksums::default(), 0..0)?,
                None,
            ));
        }
        let step = simulation.step();
        let scene = simulation.scene();
        let has_later_rows = self.last_step() > step;
        let is_in_doubt =
            expected.checksums.is_none() && !overwrite && (has_later_rows || self.at_checkpoint.is_none());
        let warning = is_in_doubt.then(|| self.keep_copy()).transpose()?;
        // A run that ended between two frames wrote a last row that an uninterrupted run would not have, so drop that
        // row.
        let is_at_frame =
            FrameSteps::of_run(scene).contains(step) || [scene.course.record_step, scene.steps()].contains(&step);
        if let Some(row) = self.at_checkpoint.as_ref().filter(|_| is_at_frame) {
            self.checksums.add(step, row);
            self.kept_end += row.len() as u64;
        }
        // Another run can match this one up to the checkpoint and differ after it, so compare the later rows too.
        let compares =
            has_later_rows && expected.checksums.is_some() && expected.repeats && !overwrite && step < scene.steps();
        let end = if compares { self.complete_end } else { self.kept_end };
        let file = StatsFile::continued(self.file, &self.path, self.checksums, self.kept_end..end)?;
        Ok((file, warning))
    }

    /// Copies the file to the first free name of the form `FILE.N.old`, and returns a warning that says so.
    fn keep_copy(&self) -> Result<Remark> {
        let numbered = |number: u64| {
            let mut name = self.path.clone().into_os_string();
            name.push(format!(".{number}.old"));
            PathBuf::from(name)
        };
        let copy = (1..)
            .map(numbered)
            .find(|copy| copy.symlink_metadata().is_err())
            .unwrap_or_default();
        std::fs::copy(&self.path, &copy).map_err(|error| Error::writing(&copy, error).before_start())?;
        Ok(Remark::Warning(message!(
            "the checkpoint is from an older Motes, and cannot tell whether another run has written to {} since; the \
             run continues writing to that file, and {} is a backup of it",
            self.path.display(),
            copy.display()
        )))
    }
}
