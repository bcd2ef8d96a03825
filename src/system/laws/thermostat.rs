//! The Langevin thermostat: its temperature, the coefficients of its steps, and its random numbers.
//!
//! A thermostat with a constant temperature has the same coefficients at every step. If the temperature is a formula,
//! or if the noise must add no momentum, the host works out a [`Schedule`] for each batch of steps.

use crate::formula::{Graph, Id};
use crate::system::units::Units;

/// The most steps in a `Schedule`. `shaders/step/state.wgsl` has room for this many.
pub const SCHEDULED_STEPS: u64 = 256;
/// The standard deviation of `noise`.
pub const NOISE_DEVIATION: f64 = 147.800_541;

/// A temperature, as a formula whose only variable is the time.
#[derive(Debug, Clone, PartialEq)]
pub struct Temperature {
    pub graph: Graph,
    pub result: Id,
    /// The time of the run from which the formula's `t` counts.
    pub start: f64,
}

impl Temperature {
    pub fn at(&self, time: f64) -> f64 {
        self.graph.values(&[(time - self.start).max(0.0)])[self.result]
    }

    pub fn is_constant(&self) -> bool {
        self.graph.variables_of(self.result) == 0
    }
}

/// A Langevin thermostat, in the scene's units.
#[derive(Debug, Clone, PartialEq)]
pub struct Thermostat {
    pub temperature: Temperature,
    pub damping_time: f64,
    /// Whether the noise is corrected so that it adds no momentum to the whole.
    pub zero_momentum: bool,
}

impl Thermostat {
    /// Returns whether the coefficients change from step to step.
    pub fn needs_schedule(&self) -> bool {
        self.zero_momentum || !self.temperature.is_constant()
    }

    /// Returns the coefficients of a step of length `dt`, at a temperature whose kT is `thermal_energy`.
    pub fn coefficients(&self, dt: f64, thermal_energy: f64, units: &Units) -> Langevin {
        let lost = -libm::expm1(-dt / self.damping_time);
        Langevin {
            lost,
            spread: (lost * (2.0 - lost) * thermal_energy / units.energy()).sqrt(),
            drift: [0.0; 3],
        }
    }
}

/// The coefficients of one step of the Langevin thermostat, in internal units.
#[derive(Debug, Clone, Copy, Default)]
pub struct Langevin {
    /// The fraction of a velocity that friction removes.
    pub lost: f64,
    /// The standard deviation of the random velocity that is added, for a particle of mass 1.
    pub spread: f64,
    /// A velocity that is subtracted from every particle that moves, to cancel the momentum of the noise.
    pub drift: [f64; 3],
}

/// The coefficients of consecutive steps.
#[derive(Debug, Clone, Default)]
pub struct Schedule {
    pub first_step: u64,
    pub steps: Vec<Langevin>,
}

impl Schedule {
    pub fn at(&self, step: u64) -> Option<Langevin> {
        self.steps.get(step.checked_sub(self.first_step)? as usize).copied()
    }
}

/// A 32-bit hash with little bias, the same as in `shaders/step/verlet.wgsl`.
#[inline(always)]
fn mix(bits: u32) -> u32 {
    let bits = (bits ^ bits >> 16).wrapping_mul(0x7feb_352d);
    let bits = (bits ^ bits >> 15).wrapping_mul(0x846c_a68b);
    bits ^ bits >> 16
}

/// Returns the keys of the noise at one step and along one axis.
#[inline(always)]
pub fn noise_keys(seed: [u32; 2], step: u64, axis: usize) -> [u32; 2] {
    let first = mix(step as u32 ^ seed[0]);
    [first, mix(mix(first).wrapping_add(seed[1]).wrapping_add(axis as u32))]
}

/// Returns a particle's nearly Gaussian noise, which is the sum of four random bytes less their mean.
#[inline(always)]
pub fn noise(keys: [u32; 2], id: u32) -> i32 {
    let bits = mix(mix(id.wrapping_add(keys[0])) ^ keys[1]);
    ((bits & 255) + (bits >> 8 & 255) + (bits >> 16 & 255) + (bits >> 24)) as i32 - 510
}
