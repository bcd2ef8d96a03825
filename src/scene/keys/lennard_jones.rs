//! The keys of the `[lennard_jones]` table. `laws::lennard_jones` turns them into a force law.

use serde::{Deserialize, Serialize};

use super::field::Formula;
use super::values::is_default;

/// The potential U = 4ε·((σ/r)¹² − (σ/r)⁶), which is 0 beyond a cutoff.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LennardJones {
    /// The well depth ε, an energy, for groups without their own. Default: 1.
    #[serde(default = "reduced")]
    pub epsilon: f64,
    /// The distance σ at which the potential crosses 0, for groups without their own. Default: 1.
    #[serde(default = "reduced")]
    pub sigma: f64,
    /// The cutoff distance, which may be at most half a periodic side. Default: 2.5 σ of each pair.
    pub cutoff: Option<f64>,
    /// Whether the potential is shifted to be 0 at the cutoff. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub shift: bool,
    /// Whether the reported energy and pressure include the tail corrections. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub tail: bool,
    /// The Langevin thermostat. Default: none.
    pub thermostat: Option<ThermostatKeys>,
    /// Constants for particular pairs of groups. Default: Lorentz-Berthelot mixing for every pair.
    #[serde(default, skip_serializing_if = "is_default")]
    pub pairs: Vec<Override>,
}

/// Returns the default of ε and σ, which gives reduced units.
fn reduced() -> f64 {
    1.0
}

/// The constants of one pair of groups, which replace those of the mixing rule.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Override {
    /// The names of the two groups, in either order.
    pub groups: Vec<String>,
    /// The well depth, an energy. Default: the geometric mean of the groups' ε.
    pub epsilon: Option<f64>,
    /// The distance at which the potential crosses 0. Default: the arithmetic mean of the groups' σ.
    pub sigma: Option<f64>,
    /// The cutoff distance. Default: the table's `cutoff`, or else 2.5 σ.
    pub cutoff: Option<f64>,
}

/// The Langevin thermostat of `[lennard_jones]` or `[pair]`. The first two keys are required.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename = "Thermostat")]
pub struct ThermostatKeys {
    /// The target temperature, in the unit that the scene's `boltzmann` sets. It may be a formula of the time `t`.
    pub temperature: Formula,
    /// The time in which the thermostat's drag reduces a velocity by a factor of e.
    pub damping_time: f64,
    /// Whether the noise adds no momentum to the whole, so that it does not drift. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub zero_momentum: bool,
}
