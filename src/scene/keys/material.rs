//! A table of `[materials]`.

use serde::{Deserialize, Serialize};

use crate::checks::{between, positive};
use crate::error::{Result, refuse};

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Material {
    pub density: Option<f64>,
    pub youngs_modulus: Option<f64>,
    pub poisson_ratio: Option<f64>,
}

impl Material {
    pub fn check(&self) -> Result<()> {
        if let Some(density) = self.density {
            positive("density", density)?;
        }
        match (self.youngs_modulus, self.poisson_ratio) {
            (Some(modulus), Some(poisson)) => {
                positive("youngs_modulus", modulus)?;
                between("poisson_ratio", poisson, -0.99, 0.5)
            }
            (None, None) => Ok(()),
            _ => refuse!("youngs_modulus and poisson_ratio go together; give both"),
        }
    }
}
