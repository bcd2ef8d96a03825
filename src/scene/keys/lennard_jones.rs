//! The `[lennard_jones]` table: U = 4ε·((σ/r)¹² − (σ/r)⁶) below a cutoff.

use serde::{Deserialize, Serialize};

use super::values::is_default;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LennardJones {
    #[serde(default = "reduced")]
    pub epsilon: f64,
    #[serde(default = "reduced")]
    pub sigma: f64,
    pub cutoff: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub shift: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub tail: bool,
    pub thermostat: Option<ThermostatKeys>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub pairs: Vec<Override>,
}

fn reduced() -> f64 {
    1.0
}

/// Values for one pair of groups, in place of the mixing rule's.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Override {
    pub groups: Vec<String>,
    pub epsilon: Option<f64>,
    pub sigma: Option<f64>,
    pub cutoff: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename = "Thermostat")]
pub struct ThermostatKeys {
    pub temperature: f64,
    pub damping_time: f64,
}
