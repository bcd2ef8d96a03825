//! The constants of spheres in contact. `docs/physics.md` states the laws.

use serde::{Deserialize, Serialize};

use super::pair_table::PairTable;
use crate::system::units::Units;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ContactModel {
    #[default]
    Hooke,
    Hertz,
}

/// What Coulomb's limit caps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FrictionLimit {
    /// The limit caps the sum of the tangential spring and dashpot.
    #[default]
    Total,
    /// The limit caps the spring alone, and the dashpot acts only while the contact sticks. This is LIGGGHTS's rule.
    Spring,
}

/// What two surfaces do when they touch.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ContactPair {
    /// The normal spring. Hertz's is this times the root of the reduced radius times the overlap.
    pub stiffness: f64,
    /// The normal dashpot is this times the root of the spring times the reduced mass.
    pub dashpot: f64,
    /// The tangential spring and dashpot, as shares of the normal ones.
    pub shear: f64,
    pub shear_dashpot: f64,
    pub friction: f64,
    pub rolling_friction: f64,
    /// The pull of cohesion is this times the reduced radius.
    pub adhesion: f64,
}

impl ContactPair {
    fn in_units(&self, model: ContactModel, units: &Units) -> Self {
        let spring = units.force() / units.length;
        let stiffness = match model {
            ContactModel::Hooke => self.stiffness / spring,
            ContactModel::Hertz => self.stiffness * units.length / spring,
        };
        Self {
            stiffness,
            adhesion: self.adhesion / spring,
            ..*self
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct ContactLaw {
    pub model: ContactModel,
    pub friction_limit: FrictionLimit,
    /// With material 0, which is that of a sphere that names none, and a rigid wall's.
    pub materials: usize,
    /// Those that spheres have.
    pub sphere_materials: Vec<usize>,
    pub between_spheres: PairTable<ContactPair>,
    /// By the wall's material, and then the sphere's.
    pub with_walls: PairTable<ContactPair>,
    pub box_material: usize,
}

impl ContactLaw {
    pub fn in_units(&self, units: &Units) -> Self {
        Self {
            sphere_materials: self.sphere_materials.clone(),
            between_spheres: self.between_spheres.map(|pair| pair.in_units(self.model, units)),
            with_walls: self.with_walls.map(|pair| pair.in_units(self.model, units)),
            ..*self
        }
    }

    /// Whether a slipping contact stores the displacement at which its spring and dashpot together give the capped force,
    /// as LAMMPS's `gran/hooke/history` does. Otherwise it stores the displacement at which the spring alone gives it.
    ///
    /// Hertz's law cannot use LAMMPS's rule. Its spring stiffens faster than its dashpot, so the part of the displacement
    /// that offsets the dashpot would overshoot, and friction would push a sliding sphere forwards.
    pub fn slip_offsets_dashpot(&self) -> bool {
        self.model == ContactModel::Hooke && self.friction_limit == FrictionLimit::Total
    }

    /// One for sliding, and one for rolling if anything resists it.
    pub fn springs(&self) -> usize {
        let mut pairs = self.between_spheres.pairs().iter().chain(self.with_walls.pairs());
        if pairs.any(|pair| pair.rolling_friction > 0.0) {
            2
        } else {
            1
        }
    }
}
