//! The keys of the `[mutual_gravity]` table. `laws::mutual_gravity` turns them into a force law.

use serde::{Deserialize, Serialize};

/// The method that sums the attractions.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Solver {
    /// Direct summation for up to 8,192 particles, and the tree for more.
    #[default]
    Auto,
    /// Exact summation over all pairs.
    Direct,
    /// An approximation that treats distant particles together, as the cells of a tree.
    Tree,
}

/// Newtonian gravity between all particles, with Plummer softening: a = Σ G·m·r / (r² + ε²)^1.5.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct MutualGravity {
    /// The gravitational constant G, in length³ per mass per time². Default: 1.
    pub constant: f64,
    /// The softening length ε. Default: 0.
    pub softening: f64,
    /// The method of summation. Default: `"auto"`.
    pub solver: Solver,
    /// The tree's opening angle, from 0 to 1. Default: 0.5.
    pub theta: f64,
}

impl Default for MutualGravity {
    fn default() -> Self {
        Self {
            constant: 1.0,
            softening: 0.0,
            solver: Solver::Auto,
            theta: 0.5,
        }
    }
}
