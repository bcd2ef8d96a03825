//! Predicts the closest approaches of orbits, so that `laws::mutual_gravity` can choose a time step that resolves them.
//!
//! Each body is assumed to follow a two-body orbit around each partner that dominates its motion at the start. The
//! orbit's energy and angular momentum give its pericentre, and the speed there.

use glam::DVec3;
use rayon::prelude::*;

use crate::error::{Remark, Setting, message};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::keys::mutual_gravity::MutualGravity;
use crate::wording::{plain, round_down, rounded};

/// The most bodies for which every single orbit must be resolved.
pub const FEW: usize = 64;
/// Among more than `FEW` bodies, only orbits around a body with over this fraction of the total mass are resolved.
const CENTRAL_MASS_FRACTION: f64 = 0.1;
/// A partner dominates a body if it causes this fraction of the attraction on it. Each star of a binary does so for a
/// distant comet.
const DOMINANT_ATTRACTION: f64 = 0.33;
/// A partner also dominates if it causes this fraction of the tidal field, as a planet does for its moon.
const DOMINANT_TIDE: f64 = 0.67;
/// The number of steps that a derived `dt` gives to a close passage, for up to `FEW` bodies and for more.
const STEPS_IN_PASSAGE: [f64; 2] = [50.0, 20.0];
/// A given `dt` draws a warning if a close passage takes fewer steps than this.
const FEWEST_STEPS: f64 = 5.0;
/// An approach counts as a collision if it needs a step this many times shorter than the starting positions need.
const MAX_SHORTENING: f64 = 1e5;

/// Among many bodies, an orbit draws a warning if it shortens the derived step by more than this factor, because every
/// body must take the shorter step.
const COSTLY_SHORTENING: f64 = 100.0;

/// The closest approach of two bodies.
#[derive(Clone, Copy)]
struct Approach {
    rows: [usize; 2],
    distance: f64,
    /// The duration of the passage, which is the softened distance divided by the relative speed there.
    time: f64,
}

struct Bodies<'a> {
    law: &'a MutualGravity,
    particles: &'a Particles,
    /// Whether the bodies are spheres with contacts, which come no closer than the sum of their radii.
    are_solid: bool,
}

impl Bodies<'_> {
    fn mass(&self, row: usize) -> f64 {
        self.particles.get(Quantity::Mass, row)
    }

    fn difference(&self, quantities: [Quantity; 3], [body, partner]: [usize; 2]) -> DVec3 {
        DVec3::from(self.particles.vector(quantities, body)) - DVec3::from(self.particles.vector(quantities, partner))
    }

    fn softened(&self, distance: f64) -> f64 {
        (distance * distance + self.law.softening * self.law.softening).sqrt()
    }

    /// Returns the rows of the bodies that are massive enough for orbits around them to matter.
    fn attractors(&self) -> Vec<usize> {
        let rows = 0..self.particles.len;
        let total: f64 = rows.clone().map(|row| self.mass(row)).sum();
        let least = if rows.len() <= FEW {
            0.0
        } else {
            CENTRAL_MASS_FRACTION * total
        };
        rows.filter(|&row| self.mass(row) > least).collect()
    }

    /// Returns a body's closest approach to each attractor that dominates it.
    fn approaches_of(&self, body: usize, attractors: &[usize]) -> impl Iterator<Item = Approach> {
        let attraction_and_tide = move |partner: usize| {
            let distance = self.softened(self.difference(Quantity::POSITION, [body, partner]).length());
            let attraction = self.mass(partner) / (distance * distance);
            (attraction, attraction / distance)
        };
        let others = attractors.iter().copied().filter(move |&partner| partner != body);
        let add = |sums: (f64, f64), (attraction, tide)| (sums.0 + attraction, sums.1 + tide);
        let (attractions, tides) = others.clone().map(attraction_and_tide).fold((0.0, 0.0), add);
        let dominates = move |&partner: &usize| {
            let (attraction, tide) = attraction_and_tide(partner);
            attraction >= DOMINANT_ATTRACTION * attractions || tide >= DOMINANT_TIDE * tides
        };
        others
            .filter(dominates)
            .map(move |partner| self.approach([body, partner]))
    }

    /// Returns the closest approach on the two-body orbit of a pair.
    fn approach(&self, rows: [usize; 2]) -> Approach {
        let separation = self.difference(Quantity::POSITION, rows);
        let velocity = self.difference(Quantity::VELOCITY, rows);
        let gm = self.law.constant * (self.mass(rows[0]) + self.mass(rows[1]));
        let start = separation.length();
        let energy = 0.5 * velocity.length_squared() - gm / self.softened(start);
        let squared_speed_at = |distance: f64| 2.0 * (energy + gm / self.softened(distance));
        let squared_momentum = separation.cross(velocity).length_squared();

        let mut distance = start;
        let is_leaving = energy >= 0.0 && separation.dot(velocity) >= 0.0;
        if !is_leaving {
            // Bisection finds the pericentre. The pair can reach a distance only if its speed there is enough for its
            // angular momentum.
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

/// Returns a time step that resolves the closest approaches. If the scene gives a step, `dt` is that step, and it is
/// returned unchanged, with a warning if it is too long. Otherwise `dt` is the step that suits the starting positions,
/// and the result may be shorter.
pub fn fit_dt(scene: &Scene, law: &MutualGravity, particles: &Particles, dt: f64, remarks: &mut Vec<Remark>) -> f64 {
    let bodies = Bodies {
        law,
        particles,
        are_solid: scene.contact.is_some(),
    };
    let attractors = bodies.attractors();
    let steps = STEPS_IN_PASSAGE[usize::from(particles.len > FEW)];
    let is_collision = |approach: &Approach| !bodies.are_solid && approach.time / steps < dt / MAX_SHORTENING;
    let quickest = |collisions: bool| {
        let rows = (0..particles.len).into_par_iter();
        rows.flat_map_iter(|body| bodies.approaches_of(body, &attractors))
            .filter(|approach| approach.time.is_finite() && is_collision(approach) == collisions)
            .min_by(|a, b| a.time.total_cmp(&b.time).then(a.rows.cmp(&b.rows)))
    };
    let names = |approach: Approach| approach.rows.map(|row| scene.describe(particles.id(row)));
    if let Some([body, partner]) = quickest(true).map(names) {
        remarks.push(Remark::Warning(message!(
            "{body} and {partner} are on course for a near collision, which the time step cannot resolve; raise \
             softening, or give them more sideways velocity"
        )));
    }
    let Some(approach) = quickest(false) else { return dt };
    let resolving = approach.time / steps;
    if scene.dt.is_none() {
        if resolving < dt {
            let [body, partner] = names(approach);
            let text = message!(
                "{body} passes within {} of {partner}, which makes the derived dt {} times shorter than the starting \
                 positions need; for a faster run in which that orbit is less accurate, raise softening or set dt \
                 yourself",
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
                "dt = {} is too long for the closest approach of {body} to {partner}, which is at a distance of {} \
                 and lasts about {}, so that orbit will be wrong",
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
