//! The LAMMPS atom styles that `lammps_data` can read, and the columns of each.

use serde::{Deserialize, Serialize};

/// An atom style, which says what columns the `Atoms` section has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum AtomStyle {
    /// id, type, x, y, z
    Atomic,
    /// id, type, charge, x, y, z
    Charge,
    /// id, molecule, type, x, y, z
    #[serde(alias = "bond", alias = "angle")]
    #[value(aliases = ["bond", "angle"])]
    Molecular,
    /// id, molecule, type, charge, x, y, z
    Full,
    /// id, type, diameter, density, x, y, z
    #[serde(alias = "granular")]
    #[value(alias = "granular")]
    Sphere,
}

impl AtomStyle {
    pub(crate) const ALL: [Self; 5] = [Self::Atomic, Self::Charge, Self::Molecular, Self::Full, Self::Sphere];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Atomic => "atomic",
            Self::Charge => "charge",
            Self::Molecular => "molecular",
            Self::Full => "full",
            Self::Sphere => "sphere",
        }
    }

    pub(crate) fn has_molecules(self) -> bool {
        matches!(self, Self::Molecular | Self::Full)
    }

    pub(crate) fn type_column(self) -> usize {
        if self.has_molecules() { 2 } else { 1 }
    }

    /// Returns the index of the column `x`. The columns `y` and `z` and any image flags follow it.
    pub(crate) fn x_column(self) -> usize {
        match self {
            Self::Atomic => 2,
            Self::Charge | Self::Molecular => 3,
            Self::Full | Self::Sphere => 4,
        }
    }
}
