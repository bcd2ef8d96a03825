//! Free flight with u = v·dt as the state: a step is `u += kick; x += u`, with nothing to fuse into an FMA.

use crate::error::{Error, ErrorKind, Setting, message};
use crate::geometry::Boundary;
use crate::particles::{Particles, Quantity, Real, with_values};
use crate::system::definition::System;

/// `benches/compare.py` builds without the shortcut, to measure what it gains and costs.
pub const SKIPS_WALL_TESTS: bool = option_env!("MOTES_ALWAYS_TEST_WALLS").is_none();

/// Everything that one axis's step needs. The three axes are independent.
#[derive(Debug, Clone, Copy)]
pub struct Axis<T> {
    pub boundary: Boundary,
    pub dt: T,
    /// g·dt²
    pub kick: T,
    pub low: T,
    pub high: T,
    /// −e
    pub bounce: T,
    /// More than rounding can add to a particle's move in one step.
    pub slack: T,
    /// 1 and −1, as values that a compiler cannot fold away.
    pub signs: [T; 2],
}

impl<T: Real> Axis<T> {
    pub fn all(system: &System) -> [Self; 3] {
        std::array::from_fn(|axis| {
            let (low, high) = system
                .container
                .map_or((0.0, 0.0), |container| (container.min.0[axis], container.max.0[axis]));
            Self {
                boundary: system.boundary()[axis],
                dt: T::of(system.dt),
                // Adding 0 turns −0 into 0, so that no coordinate becomes −0, whose sign `min` and `max` may drop.
                kick: T::of(system.gravity[axis] * system.dt * system.dt) + T::of(0.0),
                low: T::of(low),
                high: T::of(high),
                bounce: T::of(-system.restitution),
                signs: [T::of(1.0), T::of(-1.0)],
                slack: T::of(4.0 * T::SPACING_AT_ONE * low.abs().max(high.abs())),
            }
        })
    }
}

/// Turns the stored u = v·dt back into v.
pub fn to_velocities(piece: &mut Particles, dt: f64) {
    fn divide<T: Real>(values: &mut [T], dt: f64) {
        for value in values.iter_mut() {
            *value /= T::of(dt);
        }
    }
    for field in Quantity::VELOCITY {
        if let Some(column) = piece.column_mut(field) {
            with_values!(column, values => divide(values, dt));
        }
    }
}

pub fn escaped(step: u64) -> Error {
    let message = message!(
        cause!("by step {step} a particle had become fast enough to cross the box in one step, or to overflow"),
        "use a shorter {}",
        Setting::Dt
    );
    Error::new(ErrorKind::BlowUp { step, particle: None }, message)
}
