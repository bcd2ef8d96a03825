//! Whether f32 alone can hold what one step changes.
//!
//! With real stiffness a step is so short that it changes a velocity by less than the spacing of f32. Such a run keeps
//! a remainder beside each offset, velocity and spin: the part of the changes that has not fitted in yet.

use glam::DVec3;

use crate::geometry::Boundary;
use crate::particles::{Particles, Quantity};
use crate::system::definition::System;

/// How fast a law between neighbours changes things, in the scene's units.
pub struct Rates {
    /// How long the shortest collision lasts.
    pub collision_time: f64,
    /// A speed that the law itself can bring about, or 0.
    pub natural_speed: f64,
    /// The weakest steady deceleration, such as that of rolling resistance, or 0.
    pub weakest_resistance: f64,
    /// A closed wall keeps every particle from falling further than `natural_speed` allows for.
    pub is_enclosed: bool,
}

/// Rounding alters a change of this many spacings by at most a quarter of a percent.
const FEWEST_SPACINGS: f64 = 200.0;
/// Friction and single collisions may be this many times coarser than gravity, which is 2%.
const COARSER: f64 = 8.0;
/// Motions and collisions count down to this share of the top speed.
const SLOW_SHARE: f64 = 0.01;

/// What a run needs for its smallest changes to count.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Digits {
    Plain,
    Compensation,
    BeyondF32,
}

/// The distance from one f32 of this size to the next. Internal units are powers of two, so it holds in any of them.
pub fn spacing(value: f64) -> f64 {
    if value > 0.0 {
        libm::ldexp(f32::EPSILON.into(), libm::ilogb(value))
    } else {
        0.0
    }
}

/// The number of steps plays no part, so that a run that is extended equals one that was long from the start.
pub fn digits_needed(system: &System, particles: &Particles, rates: &Rates) -> Digits {
    let dt = system.dt;
    let skin = system
        .pair_law
        .as_ref()
        .map_or(0.0, |law| law.lengths(particles, rates.natural_speed * dt).skin);
    let speed = top_speed(system, particles).max(rates.natural_speed);
    let (lightest, heaviest) = particles.extent(Quantity::Mass);

    let pulls = system.gravity.into_iter().map(f64::abs);
    let steady = pulls
        .chain([COARSER * rates.weakest_resistance])
        .filter(|&acceleration| acceleration > 0.0);
    let mut smallest_kick = steady.fold(f64::INFINITY, f64::min) * dt;
    if let Some(thermostat) = system.thermostat {
        smallest_kick = smallest_kick.min(speed * dt / thermostat.damping_time);
    }
    let slow_collision = SLOW_SHARE * speed * (lightest / heaviest) * dt / rates.collision_time;
    let slow_move = SLOW_SHARE * speed * dt;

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

/// The fastest that a centre or a rim starts at, after the longest fall to a wall.
fn top_speed(system: &System, particles: &Particles) -> f64 {
    let rim_speed =
        |row| DVec3::from(particles.vector(Quantity::SPIN, row)).length() * particles.get(Quantity::Radius, row);
    let fastest = particles.most(|row| particles.speed(row).max(rim_speed(row)));
    let Some(container) = system.container else {
        return fastest;
    };
    let (lowest, highest) = particles.bounds();
    let mut energy = 0.5 * fastest * fastest;
    for (axis, pull) in system.gravity.into_iter().enumerate() {
        let fall = if pull < 0.0 {
            highest[axis] - container.min.0[axis]
        } else {
            container.max.0[axis] - lowest[axis]
        };
        energy += pull.abs() * fall.max(0.0);
    }
    (2.0 * energy).sqrt()
}

/// Splits a value and its remainder anew, for a run in this precision.
pub fn resplit(value: &mut f64, compensation: &mut f64) {
    let rounded = f64::from(*value as f32);
    *compensation += *value - rounded;
    *value = rounded;
}
