//! The contents of a checkpoint in memory, and the version of its format.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::particles::Particles;
use crate::scene::Scene;
use crate::scene::course::DerivedDt;
use crate::system::{Clock, Ledger, Numerics, State};
use crate::world::{ExactSum, World};

/// The version of the format. A new feature adds a section, and only a change in the meaning of an existing section
/// needs a new version.
pub const VERSION: u32 = 2;

/// The `progress` section: the step that the run has reached, and where its results go.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    pub step: u64,
    /// Whether the velocities were set at this step, in which case they are not staggered.
    #[serde(default)]
    pub has_set_velocities: bool,
    pub output: Option<PathBuf>,
    pub stats: Option<PathBuf>,
    pub checkpoint_every: Option<u64>,
    /// Whether the two relative paths are recorded. An older checkpoint does not say which of its absolute paths were
    /// given as relative ones.
    #[serde(default)]
    pub has_relative_paths: bool,
    /// The path to `output` from the checkpoint's folder, if it was given as a relative path.
    pub relative_output: Option<PathBuf>,
    /// The path to `stats` from the checkpoint's folder, if it was given as a relative path.
    pub relative_stats: Option<PathBuf>,
    /// The CRC-32 of the rows of statistics before `step`, and that of the row at `step` if there is one.
    pub stats_checksums: Option<(u32, Option<u32>)>,
    /// How the scene's `dt` was derived, if the user gave none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub derived_dt: Option<DerivedDt>,
}

impl Progress {
    pub fn clock(&self) -> Clock {
        Clock {
            step: self.step,
            is_staggered: self.step > 0 && !self.has_set_velocities,
        }
    }
}

/// A checkpoint that has been read and validated.
pub struct Checkpoint {
    pub scene: Scene,
    pub progress: Progress,
    pub numerics: Numerics,
    /// The particles as the engine gave them. In free flight, staggered velocities are stored as v·dt.
    pub particles: Particles,
    /// The exact state of interacting particles, or `None` in free flight.
    pub state: Option<State>,
    /// The totals of the feeds and sinks, or `None` if the scene has neither.
    pub ledger: Option<Ledger>,
    /// The value of each running total. See `Model::totals`.
    pub totals: Vec<ExactSum>,
    /// The ranks that have read the checkpoint.
    pub world: World,
}
