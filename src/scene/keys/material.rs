//! The keys of a `[materials.NAME]` table. `laws::material_table` numbers the materials.

use serde::{Deserialize, Serialize};

use crate::checks::{between, positive};
use crate::error::{Result, refuse};

/// The bulk properties of a material of spheres or walls.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Material {
    /// The mass per volume, for groups that give no mass or density of their own. It has no default.
    pub density: Option<f64>,
    /// Young's modulus for the Hertz model, a pressure. Default: the value in `[contact]`.
    pub youngs_modulus: Option<f64>,
    /// Poisson's ratio, from −0.99 to 0.5, which is given together with `youngs_modulus`. Default: the value in
    /// `[contact]`.
    pub poisson_ratio: Option<f64>,
    /// The thermal conductivity, in power per length and degree. Default: none, so that the material insulates.
    pub conductivity: Option<f64>,
    /// The specific heat capacity, in energy per mass and degree. Spheres that conduct need it, and walls do not.
    pub heat_capacity: Option<f64>,
}

impl Material {
    pub fn check(&self) -> Result<()> {
        let values = [
            ("density", self.density),
            ("conductivity", self.conductivity),
            ("heat_capacity", self.heat_capacity),
        ];
        for (key, value) in values {
            value.map_or(Ok(()), |value| positive(key, value))?;
        }
        match (self.youngs_modulus, self.poisson_ratio) {
            (Some(modulus), Some(poisson)) => {
                positive("youngs_modulus", modulus)?;
                between("poisson_ratio", poisson, -0.99, 0.5)
            }
            (None, None) => Ok(()),
            _ => refuse!("youngs_modulus and poisson_ratio are needed together; give both"),
        }
    }
}
