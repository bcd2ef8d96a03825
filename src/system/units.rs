//! The internal units of an engine, which are chosen so that f32 neither overflows nor underflows.

use serde::{Deserialize, Serialize};

/// The internal units of length, time and mass, each expressed in the scene's units.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Units {
    pub length: f64,
    pub time: f64,
    pub mass: f64,
}

impl Units {
    /// Rounds each scale down to a power of two, so that converting between units is exact.
    pub fn near(length: f64, time: f64, mass: f64) -> Self {
        let power_below = |value: f64| {
            if value > 0.0 {
                libm::ldexp(1.0, libm::ilogb(value))
            } else {
                1.0
            }
        };
        Self {
            length: power_below(length),
            time: power_below(time),
            mass: power_below(mass),
        }
    }

    pub fn speed(&self) -> f64 {
        self.length / self.time
    }

    pub fn acceleration(&self) -> f64 {
        self.speed() / self.time
    }

    pub fn force(&self) -> f64 {
        self.mass * self.acceleration()
    }

    pub fn energy(&self) -> f64 {
        self.force() * self.length
    }
}
