//! The keys of `minimize`, which relaxes atoms to a minimum of their potential energy.

use serde::{Deserialize, Serialize};

use super::values::Count;
use crate::checks::positive;
use crate::error::{Result, refuse};

const DEFAULT_ITERATIONS: u64 = 10_000;

/// When a minimisation ends.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, such as minimize = { force = 1e-3 }")]
pub struct Minimize {
    /// The minimisation ends once no atom feels a larger force than this. Required.
    pub force: f64,
    /// The most iterations, each of which costs about as much as a step. Default: 10,000.
    pub iterations: Option<Count>,
}

impl Minimize {
    pub fn iterations(&self) -> u64 {
        self.iterations.map_or(DEFAULT_ITERATIONS, |count| count.0)
    }

    /// Checks the keys. `has_atoms` says whether the scene has `[lennard_jones]` or `[pair]`.
    pub fn check(&self, has_atoms: bool) -> Result<()> {
        if !has_atoms {
            refuse!("minimize relaxes only atoms; add a [lennard_jones] or [pair] table, or remove the key");
        }
        positive("the force of minimize", self.force)?;
        if self.iterations() == 0 {
            refuse!("minimize has 0 iterations, so it would do nothing; give at least 1, or remove the key");
        }
        Ok(())
    }
}
