//! The laws that act between neighbours. Every `match` on `PairLaw` is exhaustive, so the compiler lists the places
//! that a new law must extend.

use super::contact::ContactLaw;
use super::lennard_jones::LennardJonesLaw;
use super::spline::SplineLaw;
use crate::particles::{Particles, Quantity};
use crate::system::units::Units;
use crate::world::{ExactSum, World};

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

/// Sums over the interactions, in internal units.
#[derive(Debug, Clone, Default)]
pub struct Tally {
    pub potential: ExactSum,
    pub virial: ExactSum,
    /// The number of contacts, if the particles are spheres. For atoms it is the energy that the pairs in range would
    /// have at their cutoffs, which is 0 for a shifted potential.
    pub pairs: ExactSum,
}

impl Tally {
    #[inline]
    pub fn join(&mut self, other: &Self) {
        self.potential.join(&other.potential);
        self.virial.join(&other.virial);
        self.pairs.join(&other.pairs);
    }

    /// Returns the sums over all ranks. This is a collective operation.
    pub fn all_reduce(self, world: World) -> Self {
        let mut sums = [self.potential, self.virial, self.pairs];
        world.all_reduce_exact(&mut sums);
        let [potential, virial, pairs] = sums;
        Self {
            potential,
            virial,
            pairs,
        }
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

    /// Returns the longest cutoff if the particles are points, which the box reflects. Returns `None` if they are
    /// spheres, which reach as far as their radius, spin, and make contacts with the box.
    pub fn cutoff(&self) -> Option<f64> {
        match self {
            Self::Contact(_) => None,
            Self::LennardJones(law) => Some(law.longest_cutoff()),
            Self::Spline(law) => Some(law.longest_cutoff()),
        }
    }

    /// Returns the number of displacement vectors in each pair's contact history.
    pub fn springs(&self) -> usize {
        match self {
            Self::Contact(law) => law.springs(),
            Self::LennardJones(_) | Self::Spline(_) => 0,
        }
    }

    /// Chooses the length scales. `natural_move` is the displacement in one step that moving walls and falling can give
    /// a particle, or 0 if nothing keeps the particles moving.
    pub fn lengths(&self, particles: &Particles, natural_move: f64) -> Lengths {
        match self {
            Self::Contact(_) => {
                let radius = particles.extent(Quantity::Radius).0;
                // The cost of the lists grows with the skin, and that of rebuilds with the displacement over the skin,
                // so the best skin grows as the square root of the displacement.
                let fraction = (3.5 * (natural_move / radius).sqrt()).clamp(0.2, 0.6);
                Lengths {
                    size: 2.0 * radius,
                    skin: fraction * radius,
                }
            }
            Self::LennardJones(law) => Lengths::of_atoms(law.smallest_sigma()),
            Self::Spline(law) => Lengths::of_atoms(law.size),
        }
    }
}
