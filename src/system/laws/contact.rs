//! The constants of the contact laws between spheres, which both back ends read. `docs/physics.md` states the laws.

use serde::{Deserialize, Serialize};

use super::conduction::ConductionLaw;
use super::pair_table::PairTable;
use crate::system::store::history::PairState;
use crate::system::units::Units;

/// The normal force law: a linear spring (Hooke), or the Hertz-Mindlin law of elastic spheres.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ContactModel {
    #[default]
    Hooke,
    Hertz,
}

/// The part of the tangential force that Coulomb's limit caps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FrictionLimit {
    /// The limit caps the sum of the tangential spring and dashpot.
    #[default]
    Total,
    /// The limit caps the spring alone, and the dashpot acts only while the contact sticks. This is LIGGGHTS's rule.
    Spring,
}

/// The contact constants of one pair of materials.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ContactPair {
    /// The normal stiffness. In Hertz's law, the stiffness is this constant times √(reduced radius × overlap).
    pub stiffness: f64,
    /// The normal damping coefficient is this constant times √(normal stiffness × reduced mass).
    pub dashpot: f64,
    /// The tangential stiffness, as a fraction of the normal stiffness.
    pub shear: f64,
    /// The tangential damping coefficient, as a fraction of the normal one.
    pub shear_dashpot: f64,
    pub friction: f64,
    pub rolling_friction: f64,
    /// The cohesive force is this constant times the reduced radius.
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
    /// Whether friction resists spin about the contact normal.
    pub twisting: bool,
    /// The number of materials, including material 0, which is that of a rigid wall and of a sphere that names none.
    pub materials: usize,
    /// The numbers of the materials that at least one sphere has.
    pub sphere_materials: Vec<usize>,
    pub between_spheres: PairTable<ContactPair>,
    /// The constants of contacts with walls, indexed by the wall's material and then the sphere's.
    pub with_walls: PairTable<ContactPair>,
    /// The material of the sides of the box.
    pub box_material: usize,
    /// The widest gap across which a contact acts and keeps its history. See `PairState::reach`.
    pub reach: f64,
    /// The law of heat conduction through the contacts, which stays in the scene's units.
    pub conduction: Option<ConductionLaw>,
}

impl ContactLaw {
    pub fn in_units(&self, units: &Units) -> Self {
        Self {
            sphere_materials: self.sphere_materials.clone(),
            between_spheres: self.between_spheres.map(|pair| pair.in_units(self.model, units)),
            with_walls: self.with_walls.map(|pair| pair.in_units(self.model, units)),
            conduction: self.conduction.clone(),
            reach: self.reach / units.length,
            ..*self
        }
    }

    /// Whether a slipping contact stores the displacement at which its spring and dashpot together give the capped
    /// force, as LAMMPS's `gran/hooke/history` does. Otherwise it stores the displacement at which the spring alone
    /// gives it.
    ///
    /// Hertz's law cannot use LAMMPS's rule. Its spring stiffens faster than its dashpot, so the part of the
    /// displacement that offsets the dashpot would overshoot, and friction would push a sliding sphere forwards.
    pub fn slip_offsets_dashpot(&self) -> bool {
        self.model == ContactModel::Hooke && self.friction_limit == FrictionLimit::Total
    }

    /// Returns where each displacement lies in a contact's history. A scene pays only for those that it uses.
    pub fn history_layout(&self) -> HistoryLayout {
        let mut pairs = self.between_spheres.pairs().iter().chain(self.with_walls.pairs());
        let rolls = pairs.any(|pair| pair.rolling_friction > 0.0);
        let of_vectors = if rolls { 6 } else { 3 };
        HistoryLayout {
            rolling: rolls.then_some(3),
            twisting: self.twisting.then_some(of_vectors),
            width: of_vectors + usize::from(self.twisting),
        }
    }

    pub fn pair_state(&self) -> PairState {
        PairState {
            width: self.history_layout().width,
            // Only the tangential displacement is reversed for the other sphere.
            odd: 0b111,
            reach: self.reach,
        }
    }
}

/// The slots of a contact's history. The tangential displacement always takes the first three.
#[derive(Debug, Clone, Copy)]
pub struct HistoryLayout {
    /// The first of the three slots of the rolling displacement, if any pair of materials has rolling friction.
    pub rolling: Option<usize>,
    /// The slot of the angle of twist, if the law has twisting friction.
    pub twisting: Option<usize>,
    pub width: usize,
}
