//! The writer thread, which takes encoded chunks of frames from `FrameWriter` and writes them to files or to stdout.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender};
use std::time::Instant;

use super::folder::{SERIES_INDEX, WALLS_INDEX};
use super::names::Numbered;
use crate::error::{Error, Result};
use crate::formats::{AtomicFile, Encoded, series_index};

/// An entry in the writer thread's queue. Jobs are handled in order.
pub enum Job {
    /// One chunk of a frame's rows.
    Chunk {
        step: u64,
        time: f64,
        /// The channel on which the chunk arrives once it has been encoded.
        bytes: Receiver<Result<Encoded>>,
        /// The approximate size of the whole frame, if it is known, for reserving disk space.
        frame_bytes: usize,
        /// Whether this chunk completes the frame.
        is_last: bool,
    },
    /// The wall file that accompanies a `vtp` frame.
    Walls { step: u64, bytes: Vec<u8> },
    /// A request to update the indexes and reply, which shows that all earlier jobs are done.
    Flush(Sender<()>),
}

/// The state of the ParaView indexes that list the `vtp` files with their times.
pub struct Series {
    /// The step and the time of each frame written so far, including those from before a resume.
    pub steps: Vec<(u64, f64)>,
    /// The earliest time at which a new frame causes the indexes to be rewritten.
    pub due: Instant,
    pub has_walls: bool,
}

/// The state of the writer thread.
pub struct WriterThread {
    /// The output folder, or `None` for stdout.
    pub folder: Option<PathBuf>,
    pub extension: &'static str,
    pub digits: u32,
    /// The frame file whose last chunk has not yet arrived.
    pub open: Option<AtomicFile>,
    pub series: Option<Series>,
    /// The channel that returns emptied buffers to `FrameWriter`.
    pub recycle: Sender<Encoded>,
}

impl WriterThread {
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
            Job::Chunk {
                step,
                time,
                bytes,
                frame_bytes,
                is_last,
            } => {
                let mut bytes = bytes
                    .recv()
                    .unwrap_or_else(|_| Err(Error::failure("a frame could not be encoded")))?;
                self.write((step, time), &bytes, frame_bytes, is_last)?;
                bytes.clear();
                _ = self.recycle.send(bytes);
                Ok(())
            }
        });
        result.and(self.write_series(true))
    }

    fn write(&mut self, (step, time): (u64, f64), bytes: &Encoded, frame_bytes: usize, is_last: bool) -> Result<()> {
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
            series.steps.push((step, time));
        }
        if self.series.as_ref().is_some_and(|series| series.due <= Instant::now()) {
            self.write_series(false)
        } else {
            Ok(())
        }
    }

    /// Rewrites the indexes. A viewer may hold an index open during the run, so failing to replace it is an error only
    /// if `is_last`.
    fn write_series(&mut self, is_last: bool) -> Result<()> {
        let (Some(folder), Some(series)) = (&self.folder, &mut self.series) else {
            return Ok(());
        };
        let start = Instant::now();
        let write = |index_name: &str, file_at: &dyn Fn(u64) -> Numbered<'static>| {
            let files = series
                .steps
                .iter()
                .map(|&(step, time)| (time, file_at(step).name(self.digits)));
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
        // The index grows with the run, so limit rewriting it to a twentieth of the elapsed time.
        series.due = Instant::now() + 20 * start.elapsed();
        Ok(())
    }
}
