//! The thread that puts encoded pieces into files, or onto stdout.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender};
use std::time::Instant;

use super::folder::{SERIES_INDEX, WALLS_INDEX};
use super::names::Numbered;
use crate::error::{Error, Result};
use crate::formats::{AtomicFile, Encoded, series_index};
use crate::system::time_at;

pub enum Job {
    Piece {
        step: u64,
        bytes: Receiver<Result<Encoded>>,
        /// About those of the whole frame, if that is known.
        frame_bytes: usize,
        is_last: bool,
    },
    Walls {
        step: u64,
        bytes: Vec<u8>,
    },
    Flush(Sender<()>),
}

pub struct Series {
    pub dt: f64,
    pub steps: Vec<u64>,
    pub due: Instant,
    pub has_walls: bool,
}

pub struct Outlet {
    pub folder: Option<PathBuf>,
    pub extension: &'static str,
    pub digits: u32,
    pub open: Option<AtomicFile>,
    pub series: Option<Series>,
    pub recycle: Sender<Encoded>,
}

impl Outlet {
    pub fn run(mut self, jobs: Receiver<Job>) -> Result<()> {
        let result = jobs.into_iter().try_for_each(|job| match job {
            Job::Flush(done) => {
                self.write_series(false)?;
                _ = done.send(());
                Ok(())
            }
            Job::Walls { step, bytes } => match &self.folder {
                Some(folder) => AtomicFile::write_whole(&folder.join(Numbered::walls(step).name(self.digits)), &bytes),
                None => Ok(()),
            },
            Job::Piece {
                step,
                bytes,
                frame_bytes,
                is_last,
            } => {
                let mut bytes = bytes
                    .recv()
                    .unwrap_or_else(|_| Err(Error::failure("a frame could not be encoded")))?;
                self.write(step, &bytes, frame_bytes, is_last)?;
                bytes.clear();
                _ = self.recycle.send(bytes);
                Ok(())
            }
        });
        result.and(self.write_series(true))
    }

    fn write(&mut self, step: u64, bytes: &Encoded, frame_bytes: usize, is_last: bool) -> Result<()> {
        let Some(folder) = &self.folder else {
            let mut out = std::io::stdout().lock();
            return bytes
                .stream_to(&mut out)
                .and_then(|()| out.flush())
                .map_err(|error| Error::writing(Path::new("stdout"), error));
        };
        let mut file = match self.open.take() {
            Some(file) => file,
            None => {
                let mut file =
                    AtomicFile::create(&folder.join(Numbered::frame(step, self.extension).name(self.digits)))?;
                file.reserve(frame_bytes);
                file
            }
        };
        file.with(|file| bytes.write_to(file))?;
        if !is_last {
            self.open = Some(file);
            return Ok(());
        }
        file.commit()?;
        for series in self.series.iter_mut() {
            series.steps.push(step);
        }
        if self.series.as_ref().is_some_and(|series| series.due <= Instant::now()) {
            self.write_series(false)
        } else {
            Ok(())
        }
    }

    /// A viewer may hold the index open during the run, so only the last one must take its place.
    fn write_series(&mut self, is_last: bool) -> Result<()> {
        let (Some(folder), Some(series)) = (&self.folder, &mut self.series) else {
            return Ok(());
        };
        let start = Instant::now();
        let write = |index_name: &str, file_at: &dyn Fn(u64) -> Numbered<'static>| {
            let files = series
                .steps
                .iter()
                .map(|&step| (time_at(step, series.dt), file_at(step).name(self.digits)));
            let mut index = AtomicFile::create(&folder.join(index_name))?;
            index.with(|file| file.write_all(series_index(files).as_bytes()))?;
            if is_last {
                return index.commit();
            }
            index.commit_if_free();
            Ok(())
        };
        write(SERIES_INDEX, &|step| Numbered::frame(step, self.extension))?;
        if series.has_walls {
            write(WALLS_INDEX, &Numbered::walls)?;
        }
        // The index grows with the run, so it is rewritten in at most a twentieth of the time.
        series.due = Instant::now() + 20 * start.elapsed();
        Ok(())
    }
}
