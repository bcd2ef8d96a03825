//! The `[mutual_gravity]` table: a = Σ G·m·r / (r² + ε²)^1.5.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Solver {
    #[default]
    Auto,
    Direct,
    Tree,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct MutualGravity {
    pub constant: f64,
    pub softening: f64,
    pub solver: Solver,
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
