//! The `[contact]` table: spheres that push, rub, roll and stick.

use serde::{Deserialize, Serialize};

use super::values::is_default;
use crate::geometry::Name;
use crate::system::{ContactModel, FrictionLimit};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Contact {
    #[serde(default)]
    pub model: ContactModel,
    pub stiffness: Option<f64>,
    pub youngs_modulus: Option<f64>,
    pub poisson_ratio: Option<f64>,
    #[serde(default = "elastic")]
    pub restitution: f64,
    #[serde(default)]
    pub friction: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub rolling_friction: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub friction_limit: FrictionLimit,
    #[serde(default, skip_serializing_if = "is_default")]
    pub surface_energy: f64,
    pub rayleigh_share: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub pairs: Vec<PairKeys>,
}

/// What one pair of materials has in place of the table's own values.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PairKeys {
    pub materials: Vec<Name>,
    pub stiffness: Option<f64>,
    pub restitution: Option<f64>,
    pub friction: Option<f64>,
    pub rolling_friction: Option<f64>,
    pub surface_energy: Option<f64>,
}

fn elastic() -> f64 {
    1.0
}
