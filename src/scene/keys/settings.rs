//! The keys of the `[run]` and `[view]` tables. They are defaults for the flags of the same names, and do not change
//! the physics.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::values::Count;
use crate::checks::{between, finite, positive};
use crate::error::{Result, refuse};
use crate::formats::Format;
use crate::particles::{Precision, Quantity};

/// Where a simulation runs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Backend {
    /// A graphics card if there is one, and otherwise the CPU
    #[default]
    Auto,
    /// A GPU, even one that a software driver emulates on the CPU
    Gpu,
    /// Every core of the CPU
    Cpu,
}

/// The largest value of `decimals`.
pub const MAX_DECIMALS: u32 = 30;

/// The `[run]` table, which chooses the device and the format of the frames.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RunSettings {
    /// The back end. Default: `"auto"`.
    pub backend: Option<Backend>,
    /// The GPU adapter, as an index or part of a name from `motes devices`. Default: chosen automatically.
    pub adapter: Option<String>,
    /// The floating-point precision. Default: `"f32"`.
    pub precision: Option<Precision>,
    /// The number of steps between frames. Default: 1.
    pub every: Option<Count>,
    /// The simulated time between frames, in place of `every`. It is rounded to whole steps.
    pub interval: Option<f64>,
    /// The file format of the frames. Default: `"csv"`.
    pub format: Option<Format>,
    /// The quantities that a frame holds. Default: `x,y,z`, preceded by `id` if the scene has a feed or a sink.
    pub columns: Option<Vec<Quantity>>,
    /// The number of decimals in text frames. Default: the shortest text that reads back exactly.
    pub decimals: Option<u32>,
    /// The width to which the step number in a frame's file name is padded. Default: 6.
    pub digits: Option<u32>,
    /// The checkpoint from which the run goes on under this scene. Default: none.
    #[serde(rename = "continue")]
    pub continues: Option<PathBuf>,
    /// The version of Motes that ran the scene, which is written to `run.toml` as a record.
    pub version: Option<String>,
    /// The device that ran the scene, which is written to `run.toml` as a record.
    pub device: Option<String>,
    /// A hash of the starting particles, if any came from a file. It distinguishes two runs that read different inputs
    /// from the same path.
    pub input_hash: Option<String>,
}

impl RunSettings {
    pub const DEFAULT_DIGITS: u32 = 6;
    /// The largest value of `digits`. No step number is longer.
    pub const MAX_DIGITS: u32 = 16;

    /// Returns the width to which the step number in a frame's file name is padded.
    pub fn digits(&self) -> u32 {
        self.digits.unwrap_or(Self::DEFAULT_DIGITS)
    }

    pub fn every(&self) -> u64 {
        self.every.map_or(1, |every| every.0)
    }

    /// Replaces the settings of the device and the frames with those that `asked` gives. A binary format in `asked`
    /// also drops the scene's `decimals`.
    pub fn override_with(&mut self, asked: Self) {
        if asked.backend.is_some() || asked.adapter.is_some() {
            self.backend = asked.backend;
            self.adapter = asked.adapter;
        }
        self.precision = asked.precision.or(self.precision);
        if asked.every.is_some() || asked.interval.is_some() {
            self.every = asked.every;
            self.interval = asked.interval;
        }
        self.format = asked.format.or(self.format);
        self.columns = asked.columns.or(self.columns.take());
        let kept_decimals = self.decimals.filter(|_| asked.format.is_none_or(Format::is_text));
        self.decimals = asked.decimals.or(kept_decimals);
        self.digits = asked.digits.or(self.digits);
    }

    pub fn check(&self) -> Result<()> {
        if let Some(interval) = self.interval {
            if self.every.is_some() {
                refuse!("every and interval both set how often output is written; keep one");
            }
            positive("interval", interval)?;
        }
        if self.every() == 0 {
            refuse!("`every` is 0; give 1 or more");
        }
        if let Some(decimals) = self.decimals.filter(|&decimals| decimals > MAX_DECIMALS) {
            refuse!("decimals is {decimals}; give at most {MAX_DECIMALS}, or leave it out for exact values");
        }
        if !(1..=Self::MAX_DIGITS).contains(&self.digits()) {
            refuse!("digits is {}; give 1 to {}", self.digits(), Self::MAX_DIGITS);
        }
        let columns = self.columns.as_deref().unwrap_or(&Quantity::POSITION);
        if columns.is_empty() {
            refuse!("columns is empty; name at least one, such as x,y,z");
        }
        match (1..columns.len()).find(|&at| columns[..at].contains(&columns[at])) {
            Some(at) => refuse!("columns names `{}` twice; keep one", columns[at].name()),
            None => Ok(()),
        }
    }
}

/// The quantity that colours the particles in a picture.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ColorBy {
    /// How fast each particle moves
    #[default]
    Speed,
    /// Its coordinate along the vertical
    Height,
    /// Where it started, which shows mixing
    Start,
    /// What it is made of
    Material,
}

/// The `[view]` table, which sets up pictures and the window.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ViewSettings {
    /// The quantity that colours the particles. Default: `"speed"`.
    pub color: Option<ColorBy>,
    /// The camera's angle about the vertical, in degrees. Default: 28.
    pub azimuth: Option<f64>,
    /// The camera's angle above the horizontal, in degrees. Default: 20.
    pub elevation: Option<f64>,
    /// The magnification. At 1, the box or the bulk of the particles fills the picture. Default: 1.
    pub zoom: Option<f64>,
    /// A factor on the drawn size of particles that have no radius. Default: 1.
    pub point_size: Option<f64>,
    /// The window's playback speed, in simulated time per second. Default: 1, or for a scene on a very different time
    /// scale, the whole run in 20 seconds.
    pub speed: Option<f64>,
}

impl ViewSettings {
    /// Replaces the settings of the picture with those that `asked` gives, and checks the result. `speed` is left as it
    /// is.
    pub fn override_with(&mut self, asked: Self) -> Result<()> {
        self.color = asked.color.or(self.color);
        self.azimuth = asked.azimuth.or(self.azimuth);
        self.elevation = asked.elevation.or(self.elevation);
        self.zoom = asked.zoom.or(self.zoom);
        self.point_size = asked.point_size.or(self.point_size);
        self.check()
    }
    pub fn check(&self) -> Result<()> {
        if let Some(azimuth) = self.azimuth {
            finite("azimuth", azimuth)?;
        }
        if let Some(elevation) = self.elevation {
            between("elevation", elevation, -90.0, 90.0)?;
        }
        if let Some(zoom) = self.zoom {
            between("zoom", zoom, 1e-4, 1e4)?;
        }
        if let Some(size) = self.point_size {
            between("point_size", size, 0.01, 100.0)?;
        }
        if let Some(speed) = self.speed {
            positive("speed", speed)?;
        }
        Ok(())
    }
}
