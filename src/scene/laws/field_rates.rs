//! Estimates how quickly `[[fields]]` change a particle's motion, from which `laws::fields` derives the time step.
//!
//! A rate is an angular frequency or a damping rate, in radians per time. Rates come from finite differences of the
//! fields at a sample of the particles, and along trial paths from their starting points.

use std::collections::BTreeMap;

use glam::DVec3;
use rayon::prelude::*;

use super::wall_checks::space_of;
use crate::geometry::Boundary;
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::system::laws::fields::{Acceleration, GROUP, MASS, POSITION, RADIUS, TIME, VELOCITY};

/// The number of particles that are sampled for an estimate.
pub const SAMPLE: usize = 500;
/// The most values among which none is ignored as an outlier. It is also the most sampled paths that are followed.
const FEW: usize = 64;
/// The number of steps along a trial path, which is enough for a few orbits of any eccentricity.
const TRIAL_STEPS: usize = 200;
/// The length of a step along a trial path, in radians of the local rate.
const TRIAL_RADIANS_PER_STEP: f64 = 0.15;
/// A path is assumed to reach a singularity if the rate grows by this factor along it.
const MAX_GROWTH: f64 = 1e4;

/// The values of a field's variables for one particle, indexed by `POSITION`, `VELOCITY` and the other constants.
pub type Variables = [f64; GROUP + 1];

pub fn variables_of(particles: &Particles, row: usize, time: f64) -> Variables {
    let mut variables = [time; GROUP + 1];
    variables[POSITION..][..3].copy_from_slice(&particles.vector(Quantity::POSITION, row));
    variables[VELOCITY..][..3].copy_from_slice(&particles.vector(Quantity::VELOCITY, row));
    variables[RADIUS] = particles.get(Quantity::Radius, row);
    variables[MASS] = particles.get(Quantity::Mass, row);
    variables[GROUP] = particles.groups.of(row).into();
    variables
}

pub fn sample(particles: &Particles, time: f64) -> impl Iterator<Item = Variables> {
    let sample = particles.sample(SAMPLE);
    (0..sample.len).map(move |row| variables_of(&sample, row, time))
}

/// Returns the sum of the fields' accelerations.
pub fn total(fields: &[Acceleration], variables: &Variables) -> DVec3 {
    fields.iter().map(|field| DVec3::from(field.at(variables))).sum()
}

/// Returns the largest finite value, or 0 if there is none. Among more than `FEW` values, the top 2% are ignored as
/// outliers.
pub fn robust_max(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    let outliers = if values.len() <= FEW { 0 } else { values.len() / 50 };
    values.iter().rev().nth(outliers).copied().unwrap_or(0.0)
}

/// Returns the larger of a particle's angular frequency, √|∂a/∂x|, and its damping rate, |∂a/∂v|. `size` and `dt` scale
/// the finite differences.
fn rate_at(fields: &[Acceleration], variables: &Variables, size: f64, dt: f64) -> f64 {
    let moved = |variable: usize, by: f64| {
        let mut moved = *variables;
        moved[variable] += by;
        total(fields, &moved)
    };
    let here = total(fields, variables);
    // The smaller one-sided difference is used, so that a discontinuity is not mistaken for a slope.
    let slope = |variable: usize, by: f64| {
        (moved(variable, by) - here)
            .length()
            .min((moved(variable, -by) - here).length())
            / by
    };
    let speed = DVec3::from_slice(&variables[VELOCITY..])
        .length()
        .max(here.length() * dt)
        .max(1e-6 * size / dt);
    let angular_frequency = (0..3)
        .map(|axis| slope(POSITION + axis, 1e-6 * size))
        .fold(0.0, f64::max)
        .sqrt();
    let damping_rate = (0..3)
        .map(|axis| slope(VELOCITY + axis, 1e-6 * speed))
        .fold(0.0, f64::max);
    angular_frequency.max(damping_rate)
}

/// Returns the smallest particle of each group over all ranks. Drag acts fastest on that particle, and a sample could
/// miss it.
fn smallest_of_groups(particles: &Particles, time: f64) -> Vec<Variables> {
    // The order includes every variable, so that the choice does not depend on the number of ranks.
    let order = |variables: &Variables| (variables[RADIUS], variables[MASS], *variables);
    let smallest_of = |all: &mut dyn Iterator<Item = Variables>| {
        let mut by_group = BTreeMap::new();
        for variables in all {
            let smallest = by_group.entry(variables[GROUP] as u32).or_insert(variables);
            if order(&variables) < order(smallest) {
                *smallest = variables;
            }
        }
        by_group.into_values().collect::<Vec<_>>()
    };
    let own = smallest_of(&mut (0..particles.len).map(|row| variables_of(particles, row, time)));
    smallest_of(&mut particles.world.all_gather(&own).into_iter())
}

/// A prediction of the fields' fastest rate, and of any singularity that a particle reaches.
#[derive(Default)]
pub struct RateEstimate {
    /// The fastest rate of change of any motion, in radians per time.
    pub rate: f64,
    /// The time at which the first particle reaches a singularity of the fields, if one does.
    pub singular_time: Option<f64>,
}

impl RateEstimate {
    /// Estimates the rates at this time. `follows_paths` adds trial paths, which are valid only if nothing acts but the
    /// fields and uniform gravity.
    pub fn of(scene: &Scene, fields: &[Acceleration], particles: &Particles, time: f64, follows_paths: bool) -> Self {
        let space = space_of(scene, particles);
        let farthest = DVec3::from(space.min.0)
            .abs()
            .max(DVec3::from(space.max.0).abs())
            .max_element();
        let size = [space.longest_side(), farthest]
            .into_iter()
            .find(|&size| size > 0.0)
            .unwrap_or(1.0);
        let trial = Trial { scene, fields, size };
        let sampled: Vec<Variables> = sample(particles, time).collect();
        let mut rates = vec![robust_max(sampled.iter().map(|variables| trial.rate(variables)))];
        rates.extend(fields.iter().map(|field| field.frequency(time)));

        let mut smallest = Vec::new();
        if fields.iter().any(|field| field.depends_on(VELOCITY..VELOCITY + 3)) {
            smallest = smallest_of_groups(particles, time);
            smallest.retain(|variables| !scene.groups[variables[GROUP] as usize].fixed);
            rates.extend(smallest.iter().map(|variables| trial.rate(variables)));
            rates.extend(smallest.iter().map(|variables| trial.terminal_rate(variables)));
        }
        let mut singular_time = None;
        if follows_paths {
            let starts = sampled.iter().step_by(sampled.len().div_ceil(FEW).max(1));
            let starts: Vec<&Variables> = starts.chain(smallest.iter().take(FEW)).collect();
            let paths: Vec<Self> = starts.into_par_iter().map(|start| trial.follow(*start)).collect();
            rates.extend(paths.iter().map(|path| path.rate));
            singular_time = paths.iter().filter_map(|path| path.singular_time).reduce(f64::min);
        }
        Self {
            rate: rates.into_iter().filter(|rate| rate.is_finite()).fold(0.0, f64::max),
            singular_time,
        }
    }
}

/// Evaluates the fields on single test particles.
struct Trial<'a> {
    scene: &'a Scene,
    fields: &'a [Acceleration],
    /// The length scale of the scene.
    size: f64,
}

fn vector(variables: &Variables, first: usize) -> DVec3 {
    DVec3::from_slice(&variables[first..])
}

/// Returns a copy of the variables with `change` added to the vector that starts at index `first`.
fn shifted(mut variables: Variables, first: usize, change: DVec3) -> Variables {
    (vector(&variables, first) + change).write_to_slice(&mut variables[first..]);
    variables
}

impl Trial<'_> {
    fn rate(&self, variables: &Variables) -> f64 {
        rate_at(self.fields, variables, self.size, self.scene.dt())
    }

    fn acceleration(&self, variables: &Variables) -> DVec3 {
        total(self.fields, variables) + DVec3::from(self.scene.gravity())
    }

    /// Returns the damping rate near the particle's terminal velocity, or 0 if it has none. Quadratic drag has a rate
    /// of 0 at rest, so the starting state does not reveal it.
    fn terminal_rate(&self, start: &Variables) -> f64 {
        let acceleration = self.acceleration(start);
        let direction = acceleration.normalize_or_zero();
        if direction.dot(vector(start, VELOCITY)) < 0.0 {
            return 0.0;
        }
        let push = |gain: f64| {
            self.acceleration(&shifted(*start, VELOCITY, gain * direction))
                .dot(direction)
        };
        let mut gains = (-30..30).map(|doublings| libm::ldexp(acceleration.length() * self.scene.dt(), doublings));
        match gains.find(|&gain| push(gain) <= 0.0) {
            // An acceleration that reverses at once, as dry friction does, is a discontinuity and has no rate.
            Some(gain) if push(gain / 2.0) > 0.0 => (push(gain / 2.0) - push(gain)) / (gain / 2.0),
            _ => 0.0,
        }
    }

    /// Returns whether a particle is inside the box and outside every sink, so that its path continues undisturbed.
    fn is_free(&self, variables: &Variables) -> bool {
        let position = vector(variables, POSITION).to_array();
        let in_box = self.scene.container.is_none_or(|container| {
            (0..3).all(|axis| {
                container.boundary[axis] == Boundary::Open
                    || (container.min.0[axis]..=container.max.0[axis]).contains(&position[axis])
            })
        });
        in_box
            && !self
                .scene
                .sinks
                .iter()
                .any(|sink| sink.zone(self.scene.up()).holds(position))
    }

    /// Integrates one particle's path by the midpoint method, with the fields frozen at the starting time. A rate
    /// counts only once it has peaked, as at an orbit's closest approach, because no step can be fitted to a rate that
    /// keeps growing.
    fn follow(&self, mut variables: Variables) -> RateEstimate {
        let mut estimate = RateEstimate::default();
        let mut time = variables[TIME];
        let mut last_rate = self.rate(&variables);
        let singular_rate = MAX_GROWTH * last_rate;
        for _ in 0..TRIAL_STEPS {
            let (velocity, acceleration) = (vector(&variables, VELOCITY), self.acceleration(&variables));
            let crossing_rate = (velocity.length() / self.size).max((acceleration.length() / self.size).sqrt());
            let step = TRIAL_RADIANS_PER_STEP / last_rate.max(crossing_rate);
            let advanced = |by: f64, velocity: DVec3, acceleration: DVec3| {
                shifted(shifted(variables, POSITION, by * velocity), VELOCITY, by * acceleration)
            };
            let middle = advanced(step / 2.0, velocity, acceleration);
            variables = advanced(step, vector(&middle, VELOCITY), self.acceleration(&middle));
            time += step;
            let rate = self.rate(&variables);
            if !(time + rate).is_finite() || !self.is_free(&variables) {
                break;
            }
            // A sudden jump in the rate comes from a discontinuity in a formula, and not from a singularity or a close
            // approach.
            if rate > 4.0 * last_rate && last_rate > 0.0 || last_rate > 4.0 * rate && rate > 0.0 {
                break;
            }
            if rate > singular_rate && singular_rate > 0.0 {
                estimate.singular_time = Some(time);
                break;
            }
            if rate <= last_rate {
                estimate.rate = estimate.rate.max(last_rate);
            }
            last_rate = rate;
        }
        estimate
    }
}
