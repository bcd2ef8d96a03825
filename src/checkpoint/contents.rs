//! What a checkpoint holds.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::particles::Particles;
use crate::scene::Scene;
use crate::system::{Clock, Ledger, Numerics, State};

/// A new feature adds a section. Only a change in what an existing one means needs a new version.
pub const VERSION: u32 = 2;

/// The `progress` section: how far the run is, and where its results go.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    pub step: u64,
    /// True if the velocities were set at this step.
    #[serde(default)]
    pub has_set_velocities: bool,
    pub output: Option<PathBuf>,
    pub stats: Option<PathBuf>,
    pub checkpoint_every: Option<u64>,
    /// False in an older checkpoint, which does not say which of its absolute paths were given as relative ones.
    #[serde(default)]
    pub has_relative_paths: bool,
    /// The path to `output` from the checkpoint's folder, if it was given as a relative path.
    pub relative_output: Option<PathBuf>,
    /// The path to `stats` from the checkpoint's folder, if it was given as a relative path.
    pub relative_stats: Option<PathBuf>,
    /// The CRC-32 of the rows of statistics before `step`, and that of the row at `step` if there is one.
    pub stats_checksums: Option<(u32, Option<u32>)>,
}

impl Progress {
    pub fn clock(&self) -> Clock {
        Clock {
            step: self.step,
            is_staggered: self.step > 0 && !self.has_set_velocities,
        }
    }
}

pub struct Checkpoint {
    pub scene: Scene,
    pub progress: Progress,
    pub numerics: Numerics,
    /// As the engine gave them: in free flight, staggered velocities are v·dt.
    pub particles: Particles,
    /// None in free flight.
    pub state: Option<State>,
    /// None without feeds and sinks.
    pub ledger: Option<Ledger>,
}
