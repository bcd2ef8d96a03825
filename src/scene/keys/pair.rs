//! The keys of the `[pair]` table, which gives the user's own pair potential as a formula or a table file.
//!
//! `laws::pair_keys` checks the keys and fits the splines, and `laws::pair` checks those against the atoms.

use std::path::PathBuf;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::group::Attached;
use super::lennard_jones::ThermostatKeys;
use super::values::is_default;
use crate::scene::laws::potential::Potential;
use crate::system::SplineLaw;

/// The `[pair]` table. It needs exactly one of `potential` and `table`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pair {
    /// The energy as a formula of the distance `r`.
    pub potential: Option<String>,
    /// A file of energies and forces in the format of LAMMPS's `pair_style table`.
    pub table: Option<PathBuf>,
    /// The name of the section to read, where the table file has several.
    pub section: Option<String>,
    /// The cutoff distance. A formula requires it, and for a table file it defaults to the last row's distance.
    pub cutoff: Option<f64>,
    /// Whether each potential is shifted to be 0 at its cutoff. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub shift: bool,
    /// Named constants for the formulas. Each must be used. Default: none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub parameters: IndexMap<String, f64>,
    /// The Langevin thermostat. Default: none.
    pub thermostat: Option<ThermostatKeys>,
    /// Potentials for particular pairs of groups. There is no mixing rule, so other pairs use the keys above.
    #[serde(default, skip_serializing_if = "is_default")]
    pub pairs: Vec<PairOverride>,
    /// The fitted potentials, which `load_potentials` fills in. This field is not a key.
    #[serde(skip)]
    pub loaded: Attached<Arc<Potentials>>,
}

/// The potential of one pair of groups. Each key has the meaning of the same key in [`Pair`], and defaults to its
/// value.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PairOverride {
    /// The names of the two groups, in either order.
    pub groups: Vec<String>,
    pub potential: Option<String>,
    pub table: Option<PathBuf>,
    pub section: Option<String>,
    pub cutoff: Option<f64>,
    /// Constants that are added to the `parameters` of `[pair]`, and replace those of the same name.
    #[serde(default, skip_serializing_if = "is_default")]
    pub parameters: IndexMap<String, f64>,
}

/// The potentials that are fitted from the keys of `[pair]` and its table files.
#[derive(Debug)]
pub struct Potentials {
    /// The potential of `[pair]` itself, followed by one for each entry of `pairs`.
    pub all: Vec<Potential>,
    pub law: SplineLaw,
    /// Half the least distance between atoms that the random layout places.
    pub room: f64,
    /// Half the distance at which no pair of atoms repels strongly. Feeds keep this radius clear.
    pub clearance: f64,
}

impl Pair {
    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.table
            .iter_mut()
            .chain(self.pairs.iter_mut().filter_map(|pair| pair.table.as_mut()))
    }
}
