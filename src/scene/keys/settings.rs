//! The `[run]` and `[view]` tables: defaults for flags, which do not change the physics.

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
    /// A hardware GPU if there is one, else the CPU
    #[default]
    Auto,
    /// A GPU; a software adapter will do
    Gpu,
    /// Every core of the CPU
    Cpu,
}

pub const MOST_DECIMALS: u32 = 30;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RunSettings {
    pub backend: Option<Backend>,
    pub adapter: Option<String>,
    pub precision: Option<Precision>,
    pub every: Option<Count>,
    pub interval: Option<f64>,
    pub format: Option<Format>,
    pub columns: Option<Vec<Quantity>>,
    pub decimals: Option<u32>,
    pub digits: Option<u32>,
    /// Written to `run.toml` for the record.
    pub version: Option<String>,
    pub device: Option<String>,
    /// A hash of the starting particles, if some came from a file. It tells apart two runs whose inputs had one path.
    pub input_hash: Option<String>,
}

impl RunSettings {
    pub const DEFAULT_DIGITS: u32 = 6;
    /// No run has a step with more digits.
    pub const MOST_DIGITS: u32 = 16;

    /// The width that the step in a frame's name is padded to.
    pub fn digits(&self) -> u32 {
        self.digits.unwrap_or(Self::DEFAULT_DIGITS)
    }

    pub fn every(&self) -> u64 {
        self.every.map_or(1, |every| every.0)
    }

    /// Takes the device and the frames' shape from `asked`, where that has them.
    pub fn overrule(&mut self, asked: Self) {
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
                refuse!("every and interval say the same thing; keep one");
            }
            positive("interval", interval)?;
        }
        if self.every() == 0 {
            refuse!("every is 0; give 1 or more");
        }
        if let Some(decimals) = self.decimals.filter(|&decimals| decimals > MOST_DECIMALS) {
            refuse!("decimals is {decimals}; give at most {MOST_DECIMALS}, or leave it out for exact values");
        }
        if !(1..=Self::MOST_DIGITS).contains(&self.digits()) {
            refuse!("digits is {}; give 1 to {}", self.digits(), Self::MOST_DIGITS);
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

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ViewSettings {
    pub color: Option<ColorBy>,
    pub azimuth: Option<f64>,
    pub elevation: Option<f64>,
    pub zoom: Option<f64>,
    pub point_size: Option<f64>,
    /// Simulated time per second of the clock.
    pub speed: Option<f64>,
}

impl ViewSettings {
    /// Takes what `asked` has.
    pub fn overrule(&mut self, asked: Self) -> Result<()> {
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
