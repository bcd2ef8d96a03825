//! The keys of a `[[stages]]` entry. `scene::stages` applies a stage's changes to a scene.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::Value;

use super::minimize::Minimize;
use super::values::{Count, is_default};
use crate::checks::{check_name, positive};
use crate::error::{Result, refuse};

/// The most steps between two tests of `until`, unless the stage says otherwise. A test costs about as much as five
/// steps.
const MOST_STEPS_BETWEEN_CHECKS: u64 = 100;

/// One part of a run: the changes to the scene with which it starts, and when it ends.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Stage {
    /// The name by which messages and `--set` refer to the stage. Default: none.
    pub name: Option<String>,
    /// The number of steps. With `until`, it is the most that the stage may take.
    pub steps: Option<Count>,
    /// The simulated time, in place of `steps`.
    pub duration: Option<f64>,
    /// A formula of the statistics and of `t`. The stage ends when it holds. Default: none.
    pub until: Option<String>,
    /// The simulated time between two tests of `until`. Default: a hundredth of the stage, and at most 100 steps.
    pub check_interval: Option<f64>,
    /// A minimisation, which is the stage's first step. Default: none.
    pub minimize: Option<Minimize>,
    /// The entries and keys to remove, before the other changes are made. Default: none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub remove: Vec<String>,
    /// The keys of the scene that take new values.
    #[serde(flatten)]
    pub changes: toml::Table,
}

impl Stage {
    pub const OWN_KEYS: [&str; 7] = [
        "name",
        "steps",
        "duration",
        "until",
        "check_interval",
        "minimize",
        "remove",
    ];

    /// Names the stage for a message. `index` counts from 0.
    pub fn describe(&self, index: usize) -> String {
        match &self.name {
            Some(name) => format!("stage {} (`{name}`)", index + 1),
            None => format!("stage {}", index + 1),
        }
    }

    pub fn has_length(&self) -> bool {
        self.steps.is_some() || self.duration.is_some()
    }

    pub fn has_changes(&self) -> bool {
        !self.remove.is_empty() || !self.changes.is_empty()
    }

    /// Returns whether the stage gives a top-level key, or a key of a table, such as `box.max`.
    pub fn gives(&self, path: &str) -> bool {
        match path.split_once('.') {
            Some((table, key)) => self.changes.get(table).is_some_and(|table| table.get(key).is_some()),
            None => self.changes.contains_key(path),
        }
    }

    /// Drops the changes, once they have become part of the scene.
    pub fn forget_changes(&mut self) {
        self.remove.clear();
        self.changes.clear();
    }

    /// Returns whether the stage gives a place, a size of the equipment or a number of particles.
    pub fn has_geometry(&self) -> bool {
        fn has_any(value: &Value) -> bool {
            let keys = "min max region mesh point center start end translate count packing file rate mass_rate";
            match value {
                Value::Array(entries) => entries.iter().any(has_any),
                Value::Table(table) => table.iter().any(|(key, value)| {
                    keys.split(' ').any(|known| known == key) || (key == "motion" && has_any(value))
                }),
                _ => false,
            }
        }
        let tables = ["box", "walls", "particles", "sinks", "gauges"];
        tables.iter().filter_map(|&table| self.changes.get(table)).any(has_any)
    }

    /// Returns the time step, if the stage gives one.
    pub fn dt(&self) -> Option<f64> {
        let dt = self.changes.get("dt")?;
        dt.as_float()
            .or(dt.as_integer().map(|dt| dt as f64))
            .filter(|&dt| dt > 0.0)
    }

    /// Returns the most steps that the stage takes with this time step.
    pub fn most_steps(&self, dt: f64) -> u64 {
        let of_duration = self.duration.map(|duration| (duration / dt).round() as u64);
        self.steps.map(|steps| steps.0).or(of_duration).unwrap_or(1).max(1)
    }

    pub fn steps_between_checks(&self, dt: f64) -> u64 {
        match self.check_interval {
            Some(interval) => ((interval / dt).round() as u64).max(1),
            None => self.most_steps(dt).div_ceil(100).min(MOST_STEPS_BETWEEN_CHECKS),
        }
    }

    /// Replaces the path of each file that the stage names.
    pub fn map_files(&mut self, mut map: impl FnMut(&Path) -> PathBuf) {
        fn visit(value: &mut Value, key: &str, map: &mut dyn FnMut(&Path) -> PathBuf) {
            match value {
                Value::Array(entries) => entries.iter_mut().for_each(|entry| visit(entry, key, map)),
                Value::Table(table) => {
                    if let Some(Value::String(path)) = table.get_mut(key) {
                        *path = map(Path::new(path)).to_string_lossy().into_owned();
                    }
                    table
                        .get_mut("pairs")
                        .into_iter()
                        .for_each(|pairs| visit(pairs, key, map));
                }
                _ => {}
            }
        }
        for (table, key) in [("walls", "mesh"), ("particles", "file"), ("pair", "table")] {
            if let Some(value) = self.changes.get_mut(table) {
                visit(value, key, &mut map);
            }
        }
    }

    /// Checks the stage's own keys. Its changes are checked when they are applied.
    pub fn check(&self, has_atoms: bool) -> Result<()> {
        self.minimize.iter().try_for_each(|keys| keys.check(has_atoms))?;
        if let Some(name) = &self.name {
            check_name(name)?;
        }
        match (self.steps, self.duration) {
            (Some(_), Some(_)) => refuse!("steps and duration both set the length of the stage; keep one"),
            (Some(Count(0)), _) => refuse!("steps is 0; give 1 or more"),
            (_, Some(duration)) => positive("duration", duration)?,
            (None, None) if self.until.is_some() => {
                refuse!("`until` may never come true, so the stage needs a limit; give it `duration` or `steps`")
            }
            _ => {}
        }
        if self.check_interval.is_some() && self.until.is_none() {
            refuse!("`check_interval` is only for a stage with `until`; remove it");
        }
        self.check_interval
            .map_or(Ok(()), |interval| positive("check_interval", interval))
    }
}
