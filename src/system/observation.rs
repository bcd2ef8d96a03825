//! What an observing pass can be asked for, and the sums that it returns.
//!
//! A step computes only what it needs to advance. Anything else, such as the energies, comes from an *observing pass*,
//! which evaluates the forces once more without changing the state.

use std::ops::{Index, IndexMut};

use crate::particles::Quantity;
use crate::world::{ExactSum, World};

/// The contents that are requested of a snapshot besides the ids and the positions, which it always has.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Requests {
    /// The velocities and spins at this step. Those that an engine stores are half a step behind.
    pub motion: bool,
    /// The quantities that the columns of the `Schema` hold.
    pub columns: bool,
    /// The `Tally` of the interactions.
    pub sums: bool,
    /// The force of each contact with a wall.
    pub wall_loads: bool,
}

impl Requests {
    pub const NONE: Self = Self {
        motion: false,
        columns: false,
        sums: false,
        wall_loads: false,
    };
    pub const ALL: Self = Self {
        motion: true,
        columns: true,
        sums: true,
        wall_loads: true,
    };

    /// Returns the requests that provide these quantities.
    pub fn for_quantities(quantities: &[Quantity]) -> Self {
        let is_motion = |quantity| Quantity::VELOCITY.contains(quantity) || Quantity::SPIN.contains(quantity);
        Self {
            motion: quantities.iter().any(is_motion),
            columns: quantities.iter().any(|quantity| quantity.needs_declaring()),
            ..Self::NONE
        }
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            motion: self.motion | other.motion,
            columns: self.columns | other.columns,
            sums: self.sums | other.sums,
            wall_loads: self.wall_loads | other.wall_loads,
        }
    }

    /// Returns whether the requests need an observing pass. Without one, a snapshot only copies stored values.
    pub fn need_forces(self) -> bool {
        self.motion || self.sums || self.wall_loads
    }
}

/// A sum over the interactions.
#[derive(Debug, Clone, Copy)]
pub enum Sum {
    Potential,
    Virial,
    /// The number of contacts between spheres.
    Contacts,
    /// The energy that the pairs of atoms in range would have at their cutoffs, which is 0 for a shifted potential.
    EnergyAtCutoffs,
}

const SUMS: usize = Sum::EnergyAtCutoffs as usize + 1;

/// The value of each [`Sum`], in internal units. A sum to which nothing has been added takes no memory.
#[derive(Debug, Clone, Default)]
pub struct Tally([ExactSum; SUMS]);

impl Index<Sum> for Tally {
    type Output = ExactSum;

    fn index(&self, sum: Sum) -> &ExactSum {
        &self.0[sum as usize]
    }
}

impl IndexMut<Sum> for Tally {
    #[inline]
    fn index_mut(&mut self, sum: Sum) -> &mut ExactSum {
        &mut self.0[sum as usize]
    }
}

impl Tally {
    #[inline]
    pub fn join(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| own.join(other));
    }

    /// Returns the sums over all ranks. This is a collective operation.
    pub fn all_reduce(mut self, world: World) -> Self {
        world.all_reduce_exact(&mut self.0);
        self
    }
}
