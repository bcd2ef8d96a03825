//! The constants of free flight, in which only uniform gravity and the box act. `cpu/flight` and `gpu/flight` use them.
//!
//! The state holds u = v·dt in place of the velocity. A step is then `u += kick; x += u`, which has no product that a
//! compiler could fuse into a multiply-add and so round differently.

use crate::error::{Error, ErrorKind, Setting, message};
use crate::geometry::Boundary;
use crate::particles::{Particles, Quantity, Real, with_values};
use crate::system::definition::System;

/// Whether the kernels skip the wall tests for particles that cannot reach a wall. `benches/compare.py` also builds
/// without this shortcut, to measure what it gains and costs.
pub const SKIPS_WALL_TESTS: bool = option_env!("MOTES_ALWAYS_TEST_WALLS").is_none();

/// The constants of the step along one axis. The three axes are independent.
#[derive(Debug, Clone, Copy)]
pub struct Axis<T> {
    pub boundary: Boundary,
    pub dt: T,
    /// The change of u in one step, g·dt².
    pub kick: T,
    pub low: T,
    pub high: T,
    /// The factor that a bounce applies to u, which is minus the coefficient of restitution.
    pub bounce: T,
    /// An upper bound on what rounding can add to a particle's displacement in one step.
    pub slack: T,
    /// The numbers 1 and −1, held as data so that a compiler cannot fold them away.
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
pub fn to_velocities(chunk: &mut Particles, dt: f64) {
    fn divide<T: Real>(values: &mut [T], dt: f64) {
        for value in values.iter_mut() {
            *value /= T::of(dt);
        }
    }
    for quantity in Quantity::VELOCITY {
        if let Some(column) = chunk.column_mut(quantity) {
            with_values!(column, values => divide(values, dt));
        }
    }
}

/// Returns the error for a particle that has become too fast for the box to reflect.
pub fn escaped(step: u64) -> Error {
    let message = message!(
        cause!("by step {step} a particle had become fast enough to cross the box in one step, or to overflow"),
        "use a shorter {}",
        Setting::Dt
    );
    Error::new(ErrorKind::BlowUp { step, particle: None }, message)
}
