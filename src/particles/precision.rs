//! The floating-point type of a run.

use serde::{Deserialize, Serialize};

/// The floating-point type that a run computes and writes in.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// About 7 digits; runs everywhere
    #[default]
    F32,
    /// About 16 digits. A GPU must support it, and then runs only particles that do not interact
    F64,
}

impl Precision {
    pub(crate) fn bytes(self) -> usize {
        by_precision!(self, T => size_of::<T>())
    }

    pub(crate) fn name(self) -> &'static str {
        by_precision!(self, T => std::any::type_name::<T>())
    }

    /// Rounds a value to the nearest number of this precision.
    pub(crate) fn round(self, value: f64) -> f64 {
        match self {
            Self::F32 => f64::from(value as f32),
            Self::F64 => value,
        }
    }
}

/// Evaluates an expression with a type name standing for the precision's float.
macro_rules! by_precision {
    ($precision:expr, $real:ident => $body:expr) => {
        match $precision {
            $crate::particles::Precision::F32 => {
                type $real = f32;
                $body
            }
            $crate::particles::Precision::F64 => {
                type $real = f64;
                $body
            }
        }
    };
}
pub(crate) use by_precision;
