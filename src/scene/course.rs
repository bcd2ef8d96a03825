//! What a running scene remembers of its earlier stages. A checkpoint saves it beside the scene's keys.
//!
//! The keys of a running scene stay as the user wrote them, so a time among them counts from the start of the stage
//! that gave it. The [`Course`] holds those starts. A run that has never changed has the default course.

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use crate::system::Epoch;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Course {
    pub epoch: Epoch,
    /// Each earlier epoch, with its time step.
    pub earlier_epochs: Vec<(Epoch, f64)>,
    /// An entry for each wall. This list and the next two are empty until the first change.
    pub walls: Vec<WallCourse>,
    pub groups: Vec<GroupCourse>,
    /// The time from which each field's `t` counts.
    pub field_starts: Vec<f64>,
    /// The time from which the thermostat's `t` counts.
    pub thermostat_start: f64,
    /// The heat that each named wall had given when it was removed or replaced, in internal units.
    pub earlier_heat: IndexMap<String, f64>,
    pub stage: StageProgress,
    pub roster: Roster,
    /// The scene as `run.toml` records it, if the running scene will come to differ from that.
    pub record: Option<String>,
    /// The step at which the recorded scene starts, which is not 0 after `--continue`.
    pub record_step: u64,
    /// Whether the recorded scene has yet to take over from the scene of the checkpoint that it continues.
    pub awaits_record: bool,
}

impl Course {
    pub fn wall(&self, index: usize) -> WallCourse {
        self.walls.get(index).copied().unwrap_or_default()
    }

    pub fn group(&self, index: usize) -> GroupCourse {
        self.groups.get(index).copied().unwrap_or_default()
    }

    pub fn field_start(&self, index: usize) -> f64 {
        self.field_starts.get(index).copied().unwrap_or(0.0)
    }
}

/// The times from which an entry's keys `from` and `until` count.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SpanStarts {
    pub from: f64,
    pub until: f64,
}

impl SpanStarts {
    /// Converts the keys `from` and `until` to times of the run.
    pub fn of_run(self, [from, until]: [Option<f64>; 2]) -> [Option<f64>; 2] {
        [from.map(|from| self.from + from), until.map(|until| self.until + until)]
    }

    /// Returns the starts after the keys have changed from `old` to `new` at the time `now`.
    pub fn after_change(self, old: [Option<f64>; 2], new: [Option<f64>; 2], now: f64) -> Self {
        Self {
            from: if new[0] == old[0] { self.from } else { now },
            until: if new[1] == old[1] { self.until } else { now },
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WallCourse {
    pub starts: SpanStarts,
    /// How far the wall's motions had come, if the time step has changed since they started.
    pub progress: Option<MotionProgress>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MotionProgress {
    /// The time step to which the motions' times were rounded. Rounding them again would make the wall jump.
    pub dt: f64,
    /// The time for which the motions had run at `MotionStart::step`.
    pub elapsed: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GroupCourse {
    pub status: GroupStatus,
    /// Whether a stage added the group.
    pub is_added: bool,
    /// Whether the group has no more particles to place, so that its region and its vessel no longer matter.
    pub is_placed: bool,
    pub starts: SpanStarts,
    /// The time at which a feed's keys last changed.
    pub changed_at: f64,
    /// The amount that the feed was due to have inserted by then.
    pub due_before: f64,
}

/// A group stays in a running scene for ever, so that the other groups keep their numbers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum GroupStatus {
    #[default]
    Active,
    /// The group is a feed that has been removed. Its particles are still in the run.
    Stopped,
    /// The group's particles have been removed.
    Removed,
}

/// The stage that a run has reached.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StageProgress {
    /// The stage's number from 1, or 0 before the first.
    pub number: usize,
    pub first_step: u64,
    /// The step at which the stage has ended, or will end at the latest.
    pub last_step: u64,
}

/// The entries of all the past and future stages of a run, which all have columns in every row of the statistics.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Roster {
    pub walls: IndexSet<String>,
    pub heated_walls: IndexSet<String>,
    pub feeds: IndexSet<String>,
    pub sinks: IndexSet<String>,
    pub gauges: IndexSet<String>,
    /// Whether there is any wall, with or without a name.
    pub has_walls: bool,
    /// Whether particles are ever added or removed.
    pub has_flow: bool,
    /// Whether the statistics have the column `stage`.
    pub numbers_stages: bool,
}

impl Roster {
    /// Appends the entries of `other` that this roster lacks.
    pub fn join(&mut self, other: Self) {
        self.walls.extend(other.walls);
        self.heated_walls.extend(other.heated_walls);
        self.feeds.extend(other.feeds);
        self.sinks.extend(other.sinks);
        self.gauges.extend(other.gauges);
        self.has_walls |= other.has_walls;
        self.has_flow |= other.has_flow;
        self.numbers_stages |= other.numbers_stages;
    }
}

/// How a scene that gave no `dt` got its time step. A change of the scene applies the same rule again.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DerivedDt {
    /// The `rayleigh_share` of `[contact]`, if the scene gave one.
    pub rayleigh_share: Option<f64>,
}
