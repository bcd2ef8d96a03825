//! The closest approaches of orbits under mutual gravity, which the time step must resolve.
//!
//! Each body is taken to follow the two-body orbit around a partner that dominates its motion at the start.

use glam::DVec3;
use rayon::prelude::*;

use crate::error::{Remark, Setting, message};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::keys::mutual_gravity::MutualGravity;
use crate::wording::{plain, round_down, rounded};

/// Up to this many bodies, each orbit matters.
pub const FEW: usize = 64;
/// In a crowd, only orbits around a body with this share of all mass matter.
const CENTRAL_SHARE: f64 = 0.1;
/// A partner dominates if it gives this share of the pull on a body. Either star of a binary does so for a distant comet.
const SHARE_OF_PULL: f64 = 0.33;
/// A partner dominates too if it gives this share of the tide, as a planet does for its moon.
const SHARE_OF_TIDE: f64 = 0.67;
/// The steps that a derived `dt` cuts a passage into, among few bodies and in a crowd.
const STEPS_IN_PASSAGE: [f64; 2] = [50.0, 20.0];
/// A given `dt` that leaves a passage fewer steps draws a warning.
const FEWEST_STEPS: f64 = 5.0;
/// An approach that needs a step this many times shorter than the start does is as good as a collision.
const MOST_SHORTENING: f64 = 1e5;

/// One orbit that shortens a crowd's derived step over this many times draws a warning, since every body pays for it.
const COSTLY_SHORTENING: f64 = 100.0;

/// Where two bodies come closest.
#[derive(Clone, Copy)]
struct Approach {
    rows: [usize; 2],
    distance: f64,
    /// How long the passage lasts: the softened distance over the speed there.
    time: f64,
}

struct Bodies<'a> {
    law: &'a MutualGravity,
    particles: &'a Particles,
    /// Spheres in contact come no closer than their radii allow.
    are_solid: bool,
}

impl Bodies<'_> {
    fn mass(&self, row: usize) -> f64 {
        self.particles.get(Quantity::Mass, row)
    }

    fn difference(&self, fields: [Quantity; 3], [body, partner]: [usize; 2]) -> DVec3 {
        DVec3::from(self.particles.vector(fields, body)) - DVec3::from(self.particles.vector(fields, partner))
    }

    fn softened(&self, distance: f64) -> f64 {
        (distance * distance + self.law.softening * self.law.softening).sqrt()
    }

    /// The bodies whose pull can make an orbit that matters.
    fn attractors(&self) -> Vec<usize> {
        let rows = 0..self.particles.len;
        let total: f64 = rows.clone().map(|row| self.mass(row)).sum();
        let least = if rows.len() <= FEW { 0.0 } else { CENTRAL_SHARE * total };
        rows.filter(|&row| self.mass(row) > least).collect()
    }

    /// The approaches of a body to those of the attractors that dominate it.
    fn approaches_of(&self, body: usize, attractors: &[usize]) -> impl Iterator<Item = Approach> {
        let pull_and_tide = move |partner: usize| {
            let distance = self.softened(self.difference(Quantity::POSITION, [body, partner]).length());
            let pull = self.mass(partner) / (distance * distance);
            (pull, pull / distance)
        };
        let others = attractors.iter().copied().filter(move |&partner| partner != body);
        let add = |sums: (f64, f64), (pull, tide)| (sums.0 + pull, sums.1 + tide);
        let (pulls, tides) = others.clone().map(pull_and_tide).fold((0.0, 0.0), add);
        let dominates = move |&partner: &usize| {
            let (pull, tide) = pull_and_tide(partner);
            pull >= SHARE_OF_PULL * pulls || tide >= SHARE_OF_TIDE * tides
        };
        others
            .filter(dominates)
            .map(move |partner| self.approach([body, partner]))
    }

    fn approach(&self, rows: [usize; 2]) -> Approach {
        let apart = self.difference(Quantity::POSITION, rows);
        let velocity = self.difference(Quantity::VELOCITY, rows);
        let pull = self.law.constant * (self.mass(rows[0]) + self.mass(rows[1]));
        let start = apart.length();
        let energy = 0.5 * velocity.length_squared() - pull / self.softened(start);
        let squared_speed_at = |distance: f64| 2.0 * (energy + pull / self.softened(distance));
        let squared_momentum = apart.cross(velocity).length_squared();

        let mut distance = start;
        let is_leaving = energy >= 0.0 && apart.dot(velocity) >= 0.0;
        if !is_leaving {
            // The pair can be at a distance if its speed there is enough for its angular momentum.
            let mut too_close = 0.0;
            for _ in 0..50 {
                let middle = (too_close + distance) / 2.0;
                if squared_speed_at(middle) * middle * middle >= squared_momentum {
                    distance = middle;
                } else {
                    too_close = middle;
                }
            }
        }
        if self.are_solid {
            distance = distance.max(rows.map(|row| self.particles.get(Quantity::Radius, row)).iter().sum());
        }
        Approach {
            rows,
            distance,
            time: self.softened(distance) / squared_speed_at(distance).max(0.0).sqrt(),
        }
    }
}

/// Returns a step that resolves the closest approaches. `dt` is the scene's own, which is returned as it is with a warning
/// if it is too long, or else the one that suits the start.
pub fn fit_dt(scene: &Scene, law: &MutualGravity, particles: &Particles, dt: f64, remarks: &mut Vec<Remark>) -> f64 {
    let bodies = Bodies {
        law,
        particles,
        are_solid: scene.contact.is_some(),
    };
    let attractors = bodies.attractors();
    let steps = STEPS_IN_PASSAGE[usize::from(particles.len > FEW)];
    let is_collision = |approach: &Approach| !bodies.are_solid && approach.time / steps < dt / MOST_SHORTENING;
    let quickest = |collisions: bool| {
        let rows = (0..particles.len).into_par_iter();
        rows.flat_map_iter(|body| bodies.approaches_of(body, &attractors))
            .filter(|approach| approach.time.is_finite() && is_collision(approach) == collisions)
            .min_by(|a, b| a.time.total_cmp(&b.time).then(a.rows.cmp(&b.rows)))
    };
    let names = |approach: Approach| approach.rows.map(|row| scene.describe(particles.id(row)));
    if let Some([body, partner]) = quickest(true).map(names) {
        remarks.push(Remark::Warning(message!(
            "{body} and {partner} are on course to all but collide, which the steps cannot follow; raise softening, or give \
             them more sideways velocity"
        )));
    }
    let Some(approach) = quickest(false) else { return dt };
    let resolving = approach.time / steps;
    if scene.dt.is_none() {
        if resolving < dt {
            let [body, partner] = names(approach);
            let text = message!(
                "{body} passes within {} of {partner}, which makes the derived dt {} times shorter than the start needs; \
                 softening, or a dt of your own, trades that orbit's accuracy for speed",
                rounded(approach.distance),
                rounded(dt / resolving)
            );
            let is_costly = particles.len > FEW && dt > COSTLY_SHORTENING * resolving;
            remarks.push(if is_costly {
                Remark::Warning(text)
            } else {
                Remark::Note(text)
            });
        }
        return dt.min(resolving);
    }
    if dt > approach.time / FEWEST_STEPS {
        let [body, partner] = names(approach);
        remarks.push(Remark::Warning(message!(
            cause!(
                "dt = {} is long for the closest approach of {body} to {partner}, which is at a distance of {} and lasts \
                 about {}, so that orbit will be wrong",
                plain(dt),
                rounded(approach.distance),
                rounded(approach.time)
            ),
            "try {}",
            Setting::Dt.to(plain(round_down(resolving)))
        )));
    }
    dt
}
