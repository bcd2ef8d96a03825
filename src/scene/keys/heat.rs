//! The `heat` tables of a group and of a wall. `laws::conduction` checks them against the materials.

use serde::{Deserialize, Serialize};

use super::values::is_default;

/// The thermal state of a group's spheres.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, such as heat = { temperature = 300 }")]
pub struct GroupHeat {
    /// The starting temperature. Required unless the group's file has a column `temperature`.
    pub temperature: Option<f64>,
    /// Whether the spheres keep their starting temperature, as a source or a sink of heat. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub held: bool,
}

/// The thermal state of a wall.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, such as heat = { temperature = 400 }")]
pub struct WallHeat {
    /// The temperature at which the wall is held.
    pub temperature: f64,
}
