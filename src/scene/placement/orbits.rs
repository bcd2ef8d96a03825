//! The `plummer` and `disc` layouts, which start in equilibrium under mutual gravity. Groups with the same centre form
//! one galaxy.
//!
//! The Plummer sphere is sampled as in Aarseth, Hénon and Wielen (1974). The disc is exponential in radius, with a
//! sech² vertical profile.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use crate::particles::{Column, Particles, Quantity};
use crate::random::{Purpose, Random};
use crate::scene::definition::Scene;
use crate::scene::keys::group::{Group, Layout};
use crate::scene::keys::mutual_gravity::MutualGravity;

/// The fraction of a Plummer sphere's mass that is sampled. The rest would lie beyond 39 scale radii.
const PLUMMER_FRACTION: f64 = 0.999;
/// The radius at which a disc is cut off, in scale radii.
const DISC_EDGE: f64 = 6.0;
/// A disc's sech² scale height, in scale radii.
const DISC_HEIGHT: f64 = 0.1;
/// Toomre's stability parameter Q. Above 1, a disc does not break into rings.
const TOOMRE: f64 = 1.4;

fn centre(group: &Group) -> DVec3 {
    group.center.unwrap_or_default().0.into()
}

fn scale(group: &Group) -> f64 {
    group.scale_radius.unwrap_or(1.0)
}

fn normal(group: &Group) -> DVec3 {
    group
        .normal
        .map_or(DVec3::Y, |normal| DVec3::from(normal.0).normalize())
}

/// Draws one position from the density profile of the group's layout. A flat disc has no thickness.
pub fn position(group: &Group, is_flat: bool, mut random: Random) -> DVec3 {
    let offset = if group.layout() == Some(Layout::Plummer) {
        let radius = 1.0 / (libm::pow(random.uniform() * PLUMMER_FRACTION, -2.0 / 3.0) - 1.0).sqrt();
        random.within_cone(DVec3::Y, PI) * radius
    } else {
        // A radius in an exponential disc is distributed as the sum of two exponential variables.
        let radius =
            std::iter::repeat_with(|| -libm::log(random.uniform() * random.uniform())).find(|&r| r < DISC_EDGE);
        let (sine, cosine) = libm::sincos(TAU * random.uniform());
        let (first, second) = normal(group).any_orthonormal_pair();
        let height = DISC_HEIGHT * libm::atanh(2.0 * random.uniform() - 1.0);
        (first * cosine + second * sine) * radius.unwrap_or(DISC_EDGE) + normal(group) * height
    };
    in_plane_if(is_flat, centre(group) + offset * scale(group))
}

fn in_plane_if(is_flat: bool, vector: DVec3) -> DVec3 {
    if is_flat { vector.with_z(0.0) } else { vector }
}

/// Moves the centre of mass of each `plummer` or `disc` group to its `center`, and adds the orbital velocities.
pub fn set_in_orbit(scene: &Scene, particles: &mut Particles) {
    let Some(law) = &scene.mutual_gravity else { return };
    let in_orbit = || scene.rows().enumerate().filter(|(_, (group, _))| group.orbits());
    for (_, (group, rows)) in in_orbit() {
        let places = rows
            .clone()
            .map(|row| DVec3::from(particles.vector(Quantity::POSITION, row)));
        let shift = centre(group) - mean(particles, rows.clone(), places);
        add(particles, Quantity::POSITION, rows.clone(), |_| shift);
    }
    for (index, (group, rows)) in in_orbit() {
        let members: Vec<_> = in_orbit()
            .filter(|(_, (other, _))| centre(other) == centre(group))
            .map(|(_, (_, rows))| rows)
            .collect();
        let gravity = GalaxyGravity::new(law, particles, &members, centre(group));
        let offsets: Vec<DVec3> = rows
            .clone()
            .map(|row| DVec3::from(particles.vector(Quantity::POSITION, row)) - centre(group))
            .collect();
        let gm = law.constant * rows.clone().map(|row| particles.get(Quantity::Mass, row)).sum::<f64>();
        let disc = (group.layout() == Some(Layout::Disc)).then(|| Disc::new(group, gm, &gravity));
        let alone = members.len() == 1 && disc.is_none();
        let draw = |(row, &offset): (usize, &DVec3)| {
            let random = Random::new(scene.seed).branch(index).stream(Purpose::Heat, row);
            match &disc {
                Some(disc) => in_plane_if(scene.is_flat(), disc.velocity(offset, random)),
                None => {
                    plummer_velocity(offset.length() / scale(group), random)
                        * if alone { (gm / scale(group)).sqrt() } else { 1.0 }
                }
            }
        };
        let velocities: Vec<DVec3> = offsets.par_iter().enumerate().map(draw).collect();
        let drift = mean(particles, rows.clone(), velocities.iter().copied());
        let factor = if alone {
            1.0
        } else {
            gravity.virial_factor(&offsets, &velocities)
        };
        add(particles, Quantity::VELOCITY, rows, |row| {
            (velocities[row] - drift) * factor
        });
    }
}

/// Returns the mass-weighted mean of `values`, or the plain mean if the rows have no mass.
fn mean(particles: &Particles, rows: Range<usize>, values: impl Iterator<Item = DVec3>) -> DVec3 {
    let total: f64 = rows.clone().map(|row| particles.get(Quantity::Mass, row)).sum();
    let weight = |row| {
        if total > 0.0 {
            particles.get(Quantity::Mass, row) / total
        } else {
            1.0 / rows.len() as f64
        }
    };
    rows.clone().zip(values).map(|(row, value)| value * weight(row)).sum()
}

fn add(particles: &mut Particles, fields: [Quantity; 3], rows: Range<usize>, change: impl Fn(usize) -> DVec3) {
    for (axis, field) in fields.into_iter().enumerate() {
        let mut values = particles.take::<f64>(field);
        for (row, value) in values[rows.clone()].iter_mut().enumerate() {
            *value += change(row)[axis];
        }
        particles.set(field, Column::F64(values));
    }
}

/// Draws a velocity at `radius` in a Plummer sphere with G = M = a = 1. The speed, as a fraction q of the escape speed,
/// has a density proportional to q²(1 − q²)^3.5. That stays below 0.1, which is the bound for rejection sampling.
fn plummer_velocity(radius: f64, mut random: Random) -> DVec3 {
    let fraction = loop {
        let fraction = random.uniform();
        if 0.1 * random.uniform() < fraction * fraction * libm::pow(1.0 - fraction * fraction, 3.5) {
            break fraction;
        }
    };
    random.within_cone(DVec3::Y, PI) * fraction * (2.0 / (1.0 + radius * radius).sqrt()).sqrt()
}

/// A galaxy's gravitational acceleration, estimated from a sample of its particles.
struct GalaxyGravity {
    /// Each sampled particle's position relative to the centre, and G times the mass that it represents.
    sources: Vec<(DVec3, f64)>,
    softening: f64,
}

impl GalaxyGravity {
    fn new(law: &MutualGravity, particles: &Particles, members: &[Range<usize>], centre: DVec3) -> Self {
        let mut sources = Vec::new();
        for rows in members {
            let sample = rows.clone().step_by(rows.len().div_ceil(8192));
            let weight = law.constant * rows.len() as f64 / sample.len() as f64;
            let source = |row| {
                (
                    DVec3::from(particles.vector(Quantity::POSITION, row)) - centre,
                    weight * particles.get(Quantity::Mass, row),
                )
            };
            sources.extend(sample.map(source));
        }
        Self {
            sources,
            softening: law.softening,
        }
    }

    /// Returns the acceleration at `place`, softened by the larger of `smoothing` and the scene's softening length.
    fn at(&self, place: DVec3, smoothing: f64) -> DVec3 {
        let softening = self.softening.max(smoothing);
        let attraction = |&(source, gm): &(DVec3, f64)| {
            let square = source.distance_squared(place) + softening * softening;
            if square > 0.0 {
                (source - place) * gm / (square * square.sqrt())
            } else {
                DVec3::ZERO
            }
        };
        self.sources.iter().map(attraction).sum()
    }

    /// Returns the factor by which the velocities must be scaled to satisfy the virial theorem in this galaxy.
    fn virial_factor(&self, offsets: &[DVec3], velocities: &[DVec3]) -> f64 {
        let stride = offsets.len().div_ceil(4096);
        let smoothing = 0.02 * offsets.iter().map(|offset| offset.length()).sum::<f64>() / offsets.len() as f64;
        let virials: Vec<f64> = offsets
            .par_iter()
            .step_by(stride)
            .map(|&at| -at.dot(self.at(at, smoothing)))
            .collect();
        let squares: f64 = velocities
            .iter()
            .step_by(stride)
            .map(|velocity| velocity.length_squared())
            .sum();
        if squares > 0.0 {
            (virials.iter().sum::<f64>().max(0.0) / squares).sqrt()
        } else {
            0.0
        }
    }
}

/// A disc's rotation curve, from which velocities are drawn with the dispersions of epicyclic theory.
struct Disc {
    normal: DVec3,
    scale: f64,
    /// G times the disc's mass.
    gm: f64,
    /// The square of the circular speed at the middle of each ring.
    speeds_squared: Vec<f64>,
}

impl Disc {
    const RINGS: usize = 32;

    fn new(group: &Group, gm: f64, gravity: &GalaxyGravity) -> Self {
        const SPOKES: usize = 32;
        let (first, second) = normal(group).any_orthonormal_pair();
        let ring = |ring: usize| {
            let radius = (ring as f64 + 0.5) / Self::RINGS as f64 * DISC_EDGE * scale(group);
            let spoke = |spoke: usize| {
                let (sine, cosine) = libm::sincos(TAU * spoke as f64 / SPOKES as f64);
                let place = (first * cosine + second * sine) * radius;
                -place.dot(gravity.at(place, DISC_HEIGHT * scale(group)))
            };
            ((0..SPOKES).map(spoke).sum::<f64>() / SPOKES as f64).max(0.0)
        };
        let speeds_squared = (0..Self::RINGS).into_par_iter().map(ring).collect();
        Self {
            normal: normal(group),
            scale: scale(group),
            gm,
            speeds_squared,
        }
    }

    /// Interpolates the square of the circular speed. Inside the first ring the disc rotates rigidly.
    fn speed_squared(&self, radius: f64) -> f64 {
        let place = (radius / (DISC_EDGE * self.scale) * Self::RINGS as f64 - 0.5).min(Self::RINGS as f64 - 1.001);
        if place < 0.0 {
            return self.speeds_squared[0] * (2.0 * place + 1.0) * (2.0 * place + 1.0);
        }
        self.speeds_squared[place as usize] * (1.0 - place.fract())
            + self.speeds_squared[place as usize + 1] * place.fract()
    }

    /// Draws the velocity of a particle at `offset` from the centre. Toomre's Q sets the radial dispersion, and the
    /// mean rotation lags the circular speed by the asymmetric drift.
    fn velocity(&self, offset: DVec3, mut random: Random) -> DVec3 {
        let in_plane = offset.reject_from_normalized(self.normal);
        let radius = in_plane.length();
        let circular = self.speed_squared(in_plane.length());
        if circular <= 0.0 {
            return DVec3::ZERO;
        }
        // κ²/Ω² runs from 1 around a point mass to 4 inside a uniform one.
        let slope = (self.speed_squared(1.2 * radius) - self.speed_squared(0.8 * radius)) / (0.4 * circular);
        let epicycle = (2.0 + slope).clamp(1.0, 4.0);
        let surface = self.gm / (TAU * self.scale * self.scale) * libm::exp(-radius / self.scale);
        let height = DISC_HEIGHT * self.scale;
        let radial = TOOMRE * 3.36 * surface * radius / (epicycle * circular).sqrt();
        let vertical =
            (PI * surface * height + 0.8 * circular * height * height / (radius * radius + height * height)).sqrt();
        let lag = radial * radial * (2.0 * radius / self.scale + epicycle / 4.0 - 1.0);
        let around = (circular - lag).max(0.0).sqrt() + radial * epicycle.sqrt() / 2.0 * random.normal();
        let outward = in_plane / radius;
        outward * radial * random.normal()
            + self.normal.cross(outward) * around
            + self.normal * vertical * random.normal()
    }
}
