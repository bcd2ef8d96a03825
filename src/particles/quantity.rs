//! The per-particle quantities, which name the columns of a `Particles` table and of files.

use serde::{Deserialize, Serialize};

/// A quantity that every particle has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Quantity {
    Id,
    X,
    Y,
    Z,
    Vx,
    Vy,
    Vz,
    Wx,
    Wy,
    Wz,
    Radius,
    Mass,
    Material,
    Group,
}

impl Quantity {
    pub const POSITION: [Self; 3] = [Self::X, Self::Y, Self::Z];
    pub const VELOCITY: [Self; 3] = [Self::Vx, Self::Vy, Self::Vz];
    pub const SPIN: [Self; 3] = [Self::Wx, Self::Wy, Self::Wz];
    pub(crate) const ALL: [Self; 14] = {
        use Quantity::*;
        [Id, X, Y, Z, Vx, Vy, Vz, Wx, Wy, Wz, Radius, Mass, Material, Group]
    };
    /// The quantities that are read from an input file: the stored quantities and the material.
    pub const READ: [Self; 12] = {
        use Quantity::*;
        [X, Y, Z, Vx, Vy, Vz, Wx, Wy, Wz, Radius, Mass, Material]
    };
    /// The floating-point quantities, which are all but the id, the material and the group.
    pub const STORED: [Self; 11] = {
        use Quantity::*;
        [X, Y, Z, Vx, Vy, Vz, Wx, Wy, Wz, Radius, Mass]
    };

    pub fn name(self) -> &'static str {
        [
            "id", "x", "y", "z", "vx", "vy", "vz", "wx", "wy", "wz", "radius", "mass", "material", "group",
        ][self as usize]
    }

    /// Returns the default value, for a particle that was given none.
    pub fn fallback(self) -> f64 {
        if self == Self::Mass { 1.0 } else { 0.0 }
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Self::Id | Self::Material | Self::Group)
    }

    /// Returns the axis of this quantity, if it is a component of `vector`.
    pub fn axis_in(self, vector: [Self; 3]) -> Option<usize> {
        vector.iter().position(|&quantity| quantity == self)
    }
}

pub const AXES: [char; 3] = ['x', 'y', 'z'];
