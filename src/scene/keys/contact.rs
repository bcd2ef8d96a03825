//! The keys of the `[contact]` table. `laws::contact` turns them into a force law.

use serde::{Deserialize, Serialize};

use super::values::is_default;
use crate::geometry::Name;
use crate::system::{ContactModel, FrictionLimit};

/// The DEM contact law between spheres, and between spheres and walls. Its values apply to every pair of materials that
/// `pairs` does not list.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Contact {
    /// The law of the normal force, `"hooke"` or `"hertz"`. Default: `"hooke"`.
    #[serde(default)]
    pub model: ContactModel,
    /// The normal stiffness of the Hooke model, in force per length. It has no default.
    pub stiffness: Option<f64>,
    /// Young's modulus for the Hertz model, a pressure, for spheres whose material gives none. It has no default.
    pub youngs_modulus: Option<f64>,
    /// Poisson's ratio for the Hertz model, from −0.99 to 0.5. Required with `youngs_modulus`.
    pub poisson_ratio: Option<f64>,
    /// The coefficient of restitution, from 0.001 to 1. Default: 1.
    #[serde(default = "elastic")]
    pub restitution: f64,
    /// The coefficient of sliding friction. Default: 0.
    #[serde(default)]
    pub friction: f64,
    /// The dimensionless coefficient of rolling resistance. Default: 0.
    #[serde(default, skip_serializing_if = "is_default")]
    pub rolling_friction: f64,
    /// Whether friction also resists spin about the contact normal, by Marshall's model. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub twisting: bool,
    /// Whether Coulomb's limit caps the whole tangential force (`"total"`) or its spring part (`"spring"`). Default:
    /// `"total"`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub friction_limit: FrictionLimit,
    /// The surface energy γ of DMT cohesion, in energy per area. Default: 0.
    #[serde(default, skip_serializing_if = "is_default")]
    pub surface_energy: f64,
    /// The time step as a fraction of the shortest Rayleigh time. It replaces `dt`, and needs the Hertz model. Default:
    /// none.
    pub rayleigh_share: Option<f64>,
    /// Values for particular pairs of materials. Default: none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub pairs: Vec<PairKeys>,
}

/// The contact values of one pair of materials. Each has the unit of the same key in [`Contact`], and defaults to that
/// key's value.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PairKeys {
    /// The names of the two materials, in either order.
    pub materials: Vec<Name>,
    pub stiffness: Option<f64>,
    pub restitution: Option<f64>,
    pub friction: Option<f64>,
    pub rolling_friction: Option<f64>,
    pub surface_energy: Option<f64>,
}

/// Returns the default restitution.
fn elastic() -> f64 {
    1.0
}
