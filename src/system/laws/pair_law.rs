//! The laws that act between neighbours. Every `match` on them is exhaustive, so the compiler names what a new one needs.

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

/// What a law asks of the neighbour search.
pub struct Lengths {
    /// The smallest particle's size. Moving further in one step is a failure.
    pub size: f64,
    /// Neighbours are listed this far beyond their range.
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
    /// For spheres, the number of contacts. For atoms, the energy that the pairs in range would have at their cutoffs,
    /// which is 0 for a shifted potential.
    pub pairs: ExactSum,
}

impl Tally {
    #[inline]
    pub fn join(&mut self, other: &Self) {
        self.potential.join(&other.potential);
        self.virial.join(&other.virial);
        self.pairs.join(&other.pairs);
    }

    /// Over all ranks.
    pub fn of_all(self, world: World) -> Self {
        let mut sums = [self.potential, self.virial, self.pairs];
        world.join_sums(&mut sums);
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

    /// With a cutoff the particles are points, which the box reflects.
    /// Without, they are spheres: they reach as far as their radius, spin, and touch the box.
    pub fn cutoff(&self) -> Option<f64> {
        match self {
            Self::Contact(_) => None,
            Self::LennardJones(law) => Some(law.longest_cutoff()),
            Self::Spline(law) => Some(law.longest_cutoff()),
        }
    }

    /// Vectors of history that each pair keeps.
    pub fn springs(&self) -> usize {
        match self {
            Self::Contact(law) => law.springs(),
            Self::LennardJones(_) | Self::Spline(_) => 0,
        }
    }

    /// `natural_move` is how far walls and falls may bring a particle to go in one step, or 0 if nothing keeps it moving.
    pub fn lengths(&self, particles: &Particles, natural_move: f64) -> Lengths {
        match self {
            Self::Contact(_) => {
                let radius = particles.extent(Quantity::Radius).0;
                // Lists cost in proportion to the skin, and rebuilds to the move over the skin.
                let share = (3.5 * (natural_move / radius).sqrt()).clamp(0.2, 0.6);
                Lengths {
                    size: 2.0 * radius,
                    skin: share * radius,
                }
            }
            Self::LennardJones(law) => Lengths::of_atoms(law.smallest_sigma()),
            Self::Spline(law) => Lengths::of_atoms(law.size),
        }
    }
}
