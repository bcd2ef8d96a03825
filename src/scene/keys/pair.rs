//! The `[pair]` table: a potential of the user's own, as a formula or a table file.

use std::path::PathBuf;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::group::Aside;
use super::lennard_jones::ThermostatKeys;
use super::values::is_default;
use crate::scene::laws::potential::Potential;
use crate::system::SplineLaw;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pair {
    pub potential: Option<String>,
    pub table: Option<PathBuf>,
    pub section: Option<String>,
    pub cutoff: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub shift: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub parameters: IndexMap<String, f64>,
    pub thermostat: Option<ThermostatKeys>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub pairs: Vec<PairOverride>,
    #[serde(skip)]
    pub loaded: Aside<Arc<Potentials>>,
}

/// Values for one pair of groups, in place of the table's own.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PairOverride {
    pub groups: Vec<String>,
    pub potential: Option<String>,
    pub table: Option<PathBuf>,
    pub section: Option<String>,
    pub cutoff: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub parameters: IndexMap<String, f64>,
}

/// What the keys and their files come to.
#[derive(Debug)]
pub struct Potentials {
    /// The table's own, and then those of `pairs`.
    pub all: Vec<Potential>,
    pub law: SplineLaw,
    /// Half the distance that atoms are placed apart at random, and half that at which none pushes another hard.
    pub room: f64,
    pub clearance: f64,
}

impl Pair {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.table
            .iter()
            .chain(self.pairs.iter().filter_map(|pair| pair.table.as_ref()))
    }

    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.table
            .iter_mut()
            .chain(self.pairs.iter_mut().filter_map(|pair| pair.table.as_mut()))
    }
}
