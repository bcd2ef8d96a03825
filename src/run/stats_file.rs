//! The CSV of `--stats`.

use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::lock::refuse_if_locked;
use crate::error::{Error, Result, Setting, refuse};
use crate::simulation::Simulation;

const HEADER_START: &str = "step,time,particles";

pub struct StatsFile {
    out: Box<dyn Write>,
    path: PathBuf,
    has_header: bool,
}

/// To write after its first bytes, in place of the rest.
fn open_cut(path: &Path, length: u64) -> Result<File> {
    let fail = |error| Error::writing(path, error).before_start();
    let mut file = OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)
        .map_err(fail)?;
    if file.metadata().map_err(fail)?.is_file() {
        // On Windows a lock would keep readers out too.
        if cfg!(unix) {
            refuse_if_locked(&file, path, Setting::Stats)?;
        }
        file.set_len(length)
            .and_then(|()| file.seek(SeekFrom::End(0)))
            .map_err(fail)?;
    }
    Ok(file)
}

impl StatsFile {
    pub fn create(path: &Path) -> Result<Self> {
        let out: Box<dyn Write> = if super::paths::is_stdout(path) {
            Box::new(std::io::stdout())
        } else {
            Box::new(open_cut(path, 0)?)
        };
        Ok(Self {
            out,
            path: path.to_owned(),
            has_header: false,
        })
    }

    /// For the ranks that only help to sum.
    pub fn unwritten() -> Self {
        Self {
            out: Box::new(std::io::sink()),
            path: PathBuf::new(),
            has_header: true,
        }
    }

    /// Goes on with a file. Its rows from the first that `keeps` rejects are dropped, since they will come again.
    pub fn continued(path: &Path, keeps: impl Fn(u64) -> bool) -> Result<Self> {
        if !path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
            return Self::create(path);
        }
        let fail = |error| Error::writing(path, error).before_start();
        let mut reader = BufReader::new(File::open(path).map_err(fail)?);
        let mut line = Vec::new();
        let mut kept = reader.read_until(b'\n', &mut line).map_err(fail)?;
        if !line.starts_with(HEADER_START.as_bytes()) {
            refuse!(
                cause!("{} does not hold this run's statistics", path.display()),
                "choose another file with {}",
                Setting::Stats
            );
        }
        loop {
            line.clear();
            reader.read_until(b'\n', &mut line).map_err(fail)?;
            let step = String::from_utf8_lossy(&line)
                .split(',')
                .next()
                .and_then(|step| step.parse().ok());
            if !line.ends_with(b"\n") || !step.is_some_and(&keeps) {
                break;
            }
            kept += line.len();
        }
        Ok(Self {
            out: Box::new(open_cut(path, kept as u64)?),
            path: path.to_owned(),
            has_header: true,
        })
    }

    pub fn add_row(&mut self, simulation: &mut Simulation) -> Result<()> {
        let stats = simulation.stats()?;
        let mut text = String::new();
        if !self.has_header {
            text = stats.iter().map(|(name, _)| name).collect::<Vec<_>>().join(",") + "\n";
            self.has_header = true;
        }
        // One write a row, so that a killed run leaves whole rows.
        text += &(stats.texts().collect::<Vec<_>>().join(",") + "\n");
        self.out
            .write_all(text.as_bytes())
            .and_then(|()| self.out.flush())
            .map_err(|error| Error::writing(&self.path, error))
    }
}
