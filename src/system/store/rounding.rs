//! Decides whether f32 can resolve the changes of one step.
//!
//! With a realistic stiffness, a step is so short that it changes a velocity by less than the spacing of f32. Such a
//! run uses Kahan compensation: beside each offset, velocity and spin, it keeps the part of the changes that rounding
//! has left out.

use glam::DVec3;

use crate::geometry::Boundary;
use crate::particles::{Particles, Quantity};
use crate::system::definition::System;

/// The time and speed scales of a pair law, in the scene's units.
pub struct Rates {
    /// The duration of the shortest collision.
    pub collision_time: f64,
    /// A speed that the law itself can bring about, or 0.
    pub natural_speed: f64,
    /// The weakest steady deceleration, such as that of rolling resistance, or 0.
    pub weakest_resistance: f64,
    /// Whether a closed wall keeps every particle from falling further than `natural_speed` allows for.
    pub is_enclosed: bool,
}

/// The smallest change that plain f32 may be used for, in spacings of f32. Rounding alters such a change by at most
/// 0.25%.
const FEWEST_SPACINGS: f64 = 200.0;
/// Friction and single collisions may be resolved this many times more coarsely than gravity, which is to 2%.
const COARSER: f64 = 8.0;
/// Motions and collisions must be resolved down to this fraction of the top speed.
const SLOW_FRACTION: f64 = 0.01;

/// The arithmetic that a run needs to resolve its smallest changes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Digits {
    /// Plain f32 is enough.
    Plain,
    /// The run needs f32 with Kahan compensation.
    Compensation,
    /// Even compensated f32 is not enough.
    BeyondF32,
}

/// Returns the spacing of f32 values of this magnitude. Internal units are powers of two, so the result is valid in any
/// of them.
pub fn spacing(value: f64) -> f64 {
    if value > 0.0 {
        libm::ldexp(f32::EPSILON.into(), libm::ilogb(value))
    } else {
        0.0
    }
}

/// Returns the arithmetic that a run needs. The number of steps plays no part, so that an extended run equals one that
/// was long from the start.
pub fn digits_needed(system: &System, particles: &Particles, rates: &Rates) -> Digits {
    let dt = system.dt;
    let skin = system
        .pair_law()
        .map_or(0.0, |law| law.lengths(particles, rates.natural_speed * dt).skin);
    let speed = top_speed(system, particles).max(rates.natural_speed);
    let (lightest, heaviest) = particles.extent(Quantity::Mass);

    let accelerations = system.gravity.into_iter().map(f64::abs);
    let steady = accelerations
        .chain([COARSER * rates.weakest_resistance])
        .filter(|&acceleration| acceleration > 0.0);
    let mut smallest_kick = steady.fold(f64::INFINITY, f64::min) * dt;
    if let Some(thermostat) = &system.thermostat {
        smallest_kick = smallest_kick.min(speed * dt / thermostat.damping_time);
    }
    let slow_collision = SLOW_FRACTION * speed * (lightest / heaviest) * dt / rates.collision_time;
    let slow_move = SLOW_FRACTION * speed * dt;

    let finest_kick = FEWEST_SPACINGS * spacing(speed);
    let finest_move = FEWEST_SPACINGS * spacing(skin / 2.0);
    if smallest_kick < finest_kick * f64::from(f32::EPSILON) {
        return Digits::BeyondF32;
    }
    let is_coarse = smallest_kick < finest_kick || COARSER * slow_collision < finest_kick;
    if is_coarse || COARSER * slow_move < finest_move || (falls_without_end(system) && !rates.is_enclosed) {
        return Digits::Compensation;
    }
    Digits::Plain
}

fn falls_without_end(system: &System) -> bool {
    (0..3).any(|axis| system.gravity[axis] != 0.0 && system.boundary()[axis] != Boundary::Wall)
}

/// Returns the highest initial speed of any centre or rim, increased by the longest fall to a side of the box.
fn top_speed(system: &System, particles: &Particles) -> f64 {
    let rim_speed =
        |row| DVec3::from(particles.vector(Quantity::SPIN, row)).length() * particles.get(Quantity::Radius, row);
    let fastest = particles.global_max(|row| particles.speed(row).max(rim_speed(row)));
    let Some(container) = system.container else {
        return fastest;
    };
    let (lowest, highest) = particles.bounds();
    let mut energy = 0.5 * fastest * fastest;
    for (axis, acceleration) in system.gravity.into_iter().enumerate() {
        let fall = if acceleration < 0.0 {
            highest[axis] - container.min.0[axis]
        } else {
            container.max.0[axis] - lowest[axis]
        };
        energy += acceleration.abs() * fall.max(0.0);
    }
    (2.0 * energy).sqrt()
}
