//! The laws that act between neighbours. Every `match` on `PairLaw` is exhaustive, so the compiler lists the places
//! that a new law must extend.

use super::conduction::ConductionLaw;
use super::contact::ContactLaw;
use super::lennard_jones::LennardJonesLaw;
use super::spline::SplineLaw;
use crate::particles::{Particles, Quantity};
use crate::system::store::history::PairState;
use crate::system::store::schema::DeclaredColumn;
use crate::system::units::Units;

#[derive(Debug, Clone, PartialEq)]
pub enum PairLaw {
    Contact(ContactLaw),
    LennardJones(LennardJonesLaw),
    Spline(SplineLaw),
}

/// The length scales that a law sets for the neighbour search.
pub struct Lengths {
    /// The size of the smallest particle. A particle that moves further than this in one step stops the run.
    pub size: f64,
    /// The Verlet skin: neighbours are listed this far beyond their range of interaction.
    pub skin: f64,
}

impl Lengths {
    fn of_atoms(size: f64) -> Self {
        Self { size, skin: 0.5 * size }
    }
}

impl PairLaw {
    pub fn in_units(&self, units: &Units) -> Self {
        match self {
            Self::Contact(law) => Self::Contact(law.in_units(units)),
            Self::LennardJones(law) => Self::LennardJones(law.in_units(units)),
            Self::Spline(law) => Self::Spline(law.in_units(units)),
        }
    }

    /// Returns the longest cutoff of a potential, or `None` for a law whose range depends on the particles' radii.
    pub fn cutoff(&self) -> Option<f64> {
        match self {
            Self::Contact(_) => None,
            Self::LennardJones(law) => Some(law.longest_cutoff()),
            Self::Spline(law) => Some(law.longest_cutoff()),
        }
    }

    pub fn conduction(&self) -> Option<&ConductionLaw> {
        match self {
            Self::Contact(law) => law.conduction.as_ref(),
            Self::LennardJones(_) | Self::Spline(_) => None,
        }
    }

    /// Declares the state that the law keeps for each interacting pair.
    pub fn pair_state(&self) -> PairState {
        match self {
            Self::Contact(law) => law.pair_state(),
            Self::LennardJones(_) | Self::Spline(_) => PairState::default(),
        }
    }

    /// Declares the columns that the law keeps for each particle.
    pub fn columns(&self, units: &Units) -> Vec<DeclaredColumn> {
        self.conduction().map_or(Vec::new(), |law| law.columns(units))
    }

    /// Returns whether the law changes anything of a fixed sphere. The engines must then list its contacts with walls
    /// and with other fixed spheres, although those exert no force.
    pub fn acts_on_fixed(&self) -> bool {
        self.conduction().is_some_and(|law| law.has_fixed_spheres)
    }

    /// Chooses the length scales. `natural_move` is the displacement in one step that moving walls and falling can give
    /// a particle, or 0 if nothing keeps the particles moving.
    pub fn lengths(&self, particles: &Particles, natural_move: f64) -> Lengths {
        match self {
            Self::Contact(law) => {
                let radius = particles.extent(Quantity::Radius).0;
                // The cost of the lists grows with the skin, and that of rebuilds with the displacement over the skin,
                // so the best skin grows as the square root of the displacement.
                let fraction = (3.5 * (natural_move / radius).sqrt()).clamp(0.2, 0.6);
                Lengths {
                    size: 2.0 * radius,
                    // `Neighbourhood::free_skin` takes twice the reach off again.
                    skin: (fraction * radius).max(law.reach) + 2.0 * law.reach,
                }
            }
            Self::LennardJones(law) => Lengths::of_atoms(law.smallest_sigma()),
            Self::Spline(law) => Lengths::of_atoms(law.size),
        }
    }
}
