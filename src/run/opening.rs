//! Turns a checked `Plan` into the open, locked `Outputs` that the host loop writes to.

use std::path::Path;

use super::earlier_rows::{EarlierRows, Totals};
use super::folder::{self, INPUT_COPY, Leftovers, Renaming};
use super::frames::{self, FrameWriter};
use super::host_loop::Outputs;
use super::paths::{absolute_path, check_creatable, check_regular, check_replaceable, is_stdout};
use super::plan::Plan;
use super::stats_file::StatsFile;
use crate::checkpoint::Progress;
use crate::error::{Error, Remark, Result, message};
use crate::lock::Lock;
use crate::simulation::Simulation;

impl Plan {
    /// Creates the output folder and opens the files. No existing file changes until every output is locked and
    /// checked.
    pub fn open(&mut self, simulation: &mut Simulation) -> Result<Outputs> {
        let writes = simulation.world().is_first();
        let overwrite = self.request.overwrite;
        let digits = simulation.scene().run.digits();
        let folder = self
            .request
            .folder
            .clone()
            .filter(|folder| writes && !is_stdout(folder));
        let checkpoint = self.request.checkpoint.clone().filter(|_| writes);
        let lock_checkpoint = |path: &Path| lock_checkpoint(path, overwrite || self.continues_checkpoint);

        // A checkpoint inside a new output folder can be locked only after that folder has been created.
        let can_lock = |path: &&Path| path.with_file_name(".").is_dir();
        let mut checkpoint_lock = checkpoint
            .as_deref()
            .filter(can_lock)
            .map(lock_checkpoint)
            .transpose()?;
        let earlier_rows = self.earlier_rows(simulation)?;
        let mut folder_lock = None;
        let mut renaming = None;
        if let Some(folder) = &folder {
            std::fs::create_dir_all(folder).map_err(|error| Error::writing(folder, error).before_start())?;
            folder_lock = Some(Lock::on_folder(folder).map_err(Error::before_start)?);
            match self.leftovers {
                // Check again under the lock, because another run may have written here since the plan was made.
                Some(_) => self.leftovers = Some(Leftovers::of_run(folder, digits, overwrite, &[])?),
                None => renaming = Some(Renaming::find(folder, digits)?),
            }
        }
        if checkpoint_lock.is_none() {
            checkpoint_lock = checkpoint.as_deref().map(lock_checkpoint).transpose()?;
        }

        let stats = self.open_stats(earlier_rows, simulation)?;
        if let Some(folder) = &folder {
            if let Some(leftovers) = self.leftovers.take() {
                leftovers.clear(folder)?;
            }
            renaming.map(Renaming::apply).transpose()?;
            if self.copies_input {
                frames::write_input_copy(&folder.join(INPUT_COPY), simulation)?;
            }
            folder::write_record(folder, simulation.scene())?;
        }
        let frames = self.request.folder.as_ref().zip(self.layout.take());
        let frames = frames.map(|(folder, layout)| FrameWriter::new(folder, layout, simulation));
        Ok(Outputs {
            frames,
            stats,
            checkpoint: self
                .request
                .checkpoint
                .as_ref()
                .map(|path| (path.clone(), self.progress(path))),
            _locks: [checkpoint_lock, folder_lock],
        })
    }

    /// Returns the output paths and settings that a checkpoint stores, so that `motes resume` can restore them.
    fn progress(&self, checkpoint: &Path) -> Progress {
        let [relative_output, relative_stats] = self
            .places
            .each_ref()
            .map(|place| place.as_ref()?.relative_to(checkpoint));
        Progress {
            output: self.request.folder.as_deref().map(absolute_path),
            stats: self.request.stats.as_deref().map(absolute_path),
            checkpoint_every: self.request.checkpoint_every,
            has_relative_paths: true,
            relative_output,
            relative_stats,
            ..Progress::default()
        }
    }

    /// Reads and checks the existing statistics that a resumed run continues. Every rank must call this, but only rank
    /// 0 gets the rows.
    fn earlier_rows(&self, simulation: &mut Simulation) -> Result<Option<EarlierRows>> {
        let Some((path, expected)) = self.request.stats.as_ref().zip(self.expected_rows.as_ref()) else {
            return Ok(None);
        };
        let totals = expected
            .checksums
            .is_none()
            .then(|| Totals::of(simulation))
            .transpose()?;
        if !simulation.world().is_first() {
            return Ok(None);
        }
        let mut rows = EarlierRows::read(path, simulation.step())?;
        if let Some(rows) = &mut rows {
            rows.check(expected, totals.as_ref(), simulation, self.request.overwrite)?;
        }
        Ok(rows)
    }

    /// Creates the statistics file, or continues it from `earlier_rows`. Returns `None` if no statistics were
    /// requested.
    fn open_stats(&mut self, earlier_rows: Option<EarlierRows>, simulation: &Simulation) -> Result<Option<StatsFile>> {
        let Some(path) = &self.request.stats else {
            return Ok(None);
        };
        if !simulation.world().is_first() {
            return Ok(Some(StatsFile::unwritten()));
        }
        if let Some((rows, expected)) = earlier_rows.zip(self.expected_rows.as_ref()) {
            let (file, warning) = rows.resume(expected, simulation, self.request.overwrite)?;
            self.remarks.extend(warning);
            return Ok(Some(file));
        }
        if !is_stdout(path) {
            // Check again, because another run may have written this file since the plan was made.
            check_replaceable(path, self.request.overwrite)?;
        }
        if self.expected_rows.is_some() && !path.exists() {
            self.remarks.push(Remark::Note(message!(
                "{} is a new file, so it has no rows up to step {}",
                path.display(),
                simulation.step()
            )));
        }
        StatsFile::create(path).map(Some)
    }
}

/// Locks the checkpoint's path and checks that a checkpoint can be written there.
fn lock_checkpoint(path: &Path, may_replace: bool) -> Result<Lock> {
    check_regular(path)?;
    let lock = Lock::on_checkpoint(path).map_err(Error::before_start)?;
    // Check again under the lock, because another run may have saved here since the plan was made.
    check_replaceable(path, may_replace)?;
    // This check removes any half-written checkpoint, so it must come after the lock is taken.
    check_creatable(path)?;
    Ok(lock)
}
