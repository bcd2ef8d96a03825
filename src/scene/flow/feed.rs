//! A feed, which is a group with a `rate` or a `mass_rate`. `simulation/flow/feeder.rs` draws particles from it during
//! a run.
//!
//! Each particle's radius, mass and velocity depend only on the seed, the group and the particle's number in the feed.
//! An amount is a mass if the feed has a `mass_rate`, and otherwise a particle count.

use glam::DVec3;

use crate::error::Result;
use crate::geometry::{Axis, Region, Shape, Zone, ball_volume};
use crate::particles::{Column, Particles, Quantity};
use crate::random::{Purpose, Random};
use crate::scene::definition::Scene;
use crate::scene::interaction::first_interaction;
use crate::scene::keys::group::{Group, Velocity};
use crate::scene::placement::velocities;
use crate::scene::placement::zones::{inset, zone_of};
use crate::system::Epoch;

/// The number of particles over which a feed's mean mass is estimated.
const SAMPLE: u64 = 2000;

/// A feed's particle that has no position yet.
#[derive(Clone, Copy)]
pub struct NewParticle {
    /// The particle's number within its feed, from 0.
    pub number: u64,
    pub radius: f64,
    pub mass: f64,
    pub velocity: DVec3,
}

pub struct Feed {
    /// The feed's index among the scene's groups.
    pub index: usize,
    /// The group's keys, with `from` and `until` as times of the run.
    pub keys: Group,
    pub region: Region,
    pub shape: Shape,
    axis: Axis,
    is_flat: bool,
    kind: u32,
    density: Option<f64>,
    /// Boltzmann's constant times the feed's temperature.
    thermal_energy: f64,
    random: Random,
    /// The amount that was due before `from`, under the keys of earlier stages.
    due_before: f64,
    epoch: Epoch,
}

impl Feed {
    pub fn new(scene: &Scene, index: usize) -> Result<Self> {
        let mut keys = scene.groups[index].clone();
        let course = scene.course.group(index);
        [keys.from, keys.until] = course.starts.of_run([keys.from, keys.until]);
        if course.changed_at > keys.from.unwrap_or(0.0) {
            keys.from = Some(course.changed_at);
        }
        let material = scene.material(scene.material_number(keys.material));
        let Zone {
            region, shape, axis, ..
        } = zone_of(scene, &keys)?;
        Ok(Self {
            index,
            region,
            shape,
            axis,
            is_flat: scene.is_flat(),
            kind: first_interaction(scene).map_or(0, |law| law.kind_of(scene, index)),
            density: keys.density.or(material.and_then(|(_, material)| material.density)),
            thermal_energy: scene.boltzmann() * keys.temperature.unwrap_or(0.0),
            random: Random::new(scene.seed).branch(index),
            due_before: course.due_before,
            epoch: scene.course.epoch,
            keys,
        })
    }

    /// Returns the same feed with the random numbers of another seed.
    pub fn reseeded(self, seed: u64) -> Self {
        Self {
            random: Random::new(seed).branch(self.index),
            ..self
        }
    }

    /// Returns whether the scene gives a mass, a total mass or a density for the feed's particles.
    pub fn has_masses(&self) -> bool {
        self.keys.mass.is_some() || self.keys.total_mass.or(self.density).is_some()
    }

    /// Returns the mass of a particle. If the scene gives a range of masses, `fraction` (0 to 1) picks a value from it.
    fn mass(&self, radius: f64, fraction: f64) -> f64 {
        match (self.keys.mass, self.keys.total_mass.zip(self.keys.count), self.density) {
            (Some(mass), ..) => mass.at(fraction),
            (_, Some((total, count)), _) => total / count.0 as f64,
            (.., Some(density)) => density * ball_volume(radius),
            _ => Quantity::Mass.fallback(),
        }
    }

    /// Generates the feed's particle with this number.
    pub fn new_particle(&self, number: u64) -> NewParticle {
        let stream = |purpose| self.random.stream(purpose, number as usize);
        let radius = self
            .keys
            .radius
            .as_ref()
            .map_or(0.0, |sizes| sizes.draw(stream(Purpose::Radius)));
        let mass = self.mass(radius, stream(Purpose::Mass).uniform());
        let mut velocity = match self.keys.velocity {
            Some(given) => velocities::draw(given, self.is_flat, stream(Purpose::Velocity)).into(),
            None => DVec3::ZERO,
        };
        if self.thermal_energy > 0.0 {
            let mut heat = stream(Purpose::Heat);
            velocity += DVec3::from([(); 3].map(|()| heat.normal())) * (self.thermal_energy / mass).sqrt();
        }
        NewParticle {
            number,
            radius,
            mass,
            velocity: self.in_plane(velocity),
        }
    }

    /// Drops the z component if the scene has two dimensions.
    fn in_plane(&self, velocity: DVec3) -> DVec3 {
        if self.is_flat { velocity.with_z(0.0) } else { velocity }
    }

    /// Returns the endless sequence of places that particle `number` tries at `step`. The region is first inset by
    /// `room`, the radius that the particle needs clear.
    pub fn places(&self, scene: &Scene, number: u64, step: u64, room: f64) -> impl Iterator<Item = [f64; 3]> + use<> {
        let region = inset(scene, self.region, room);
        let Self { shape, axis, .. } = *self;
        let mut random = self
            .random
            .stream(Purpose::Position, number as usize)
            .branch(step as usize);
        std::iter::repeat_with(move || region.at(shape.draw(axis, &mut random)))
    }

    /// Returns the amount that the feed inserts per unit time.
    pub fn rate(&self) -> f64 {
        self.keys.rate.or(self.keys.mass_rate).unwrap_or(0.0)
    }

    /// Returns `mass` if the feed has a `mass_rate`, and otherwise `count`.
    pub fn amount(&self, count: f64, mass: f64) -> f64 {
        if self.keys.mass_rate.is_some() { mass } else { count }
    }

    /// Returns the amount that is due by `time`, ignoring the limit that the feed's `count` sets.
    pub fn due(&self, time: f64) -> f64 {
        let end = time.min(self.keys.until.unwrap_or(f64::INFINITY));
        self.due_before + self.rate() * (end - self.keys.from.unwrap_or(0.0)).max(0.0)
    }

    /// Estimates the mean amount of one particle.
    pub fn mean_amount(&self) -> f64 {
        let amounts = (0..SAMPLE).map(|number| self.amount(1.0, self.new_particle(number).mass));
        amounts.sum::<f64>() / SAMPLE as f64
    }

    /// Estimates how many particles the feed inserts by `time`.
    pub fn count_by(&self, time: f64) -> f64 {
        let most = self.keys.count.map_or(f64::INFINITY, |count| count.0 as f64);
        (self.due(time) / self.mean_amount()).min(most).round()
    }

    /// Estimates how long the feed's particles take to leave its region, by their starting velocity or by falling.
    pub fn clearing_time(&self, gravity: [f64; 3]) -> f64 {
        let velocity = self.new_particle(0).velocity;
        let crossing = |axis: usize| {
            let side = self.region.sides()[axis];
            (side / velocity[axis].abs()).min((2.0 * side / gravity[axis].abs()).sqrt())
        };
        (0..3).map(crossing).fold(f64::INFINITY, f64::min)
    }

    /// Returns the step of the feed's last batch, which is the first step at or after `until`.
    pub fn last_step(&self, dt: f64) -> u64 {
        let steps_to = |until: f64| ((until - self.epoch.time) / dt * (1.0 - 1e-12)).ceil() as u64;
        (self.keys.until).map_or(u64::MAX, |until| self.epoch.step.saturating_add(steps_to(until)))
    }

    /// Builds a table of the first `positions.len()` of `new_particles`, at those positions.
    pub fn particles(&self, new_particles: &[NewParticle], positions: &[[f64; 3]]) -> Particles {
        let count = positions.len();
        let column =
            |value: &dyn Fn(&NewParticle) -> f64| Column::F64(new_particles[..count].iter().map(value).collect());
        let mut particles = Particles::new(0..count);
        particles.kinds.push(self.kind, count);
        particles.groups.push(self.index as u32, count);
        particles.set_vectors(Quantity::POSITION, positions);
        for (axis, field) in Quantity::VELOCITY.into_iter().enumerate() {
            particles.set(field, column(&|new_particle| new_particle.velocity[axis]));
        }
        if let Some(spin) = self.keys.spin {
            particles.set_vectors(Quantity::SPIN, &vec![spin.0; count]);
        }
        if let Some(temperature) = self.keys.heat.and_then(|heat| heat.temperature) {
            particles.set(Quantity::Temperature, column(&|_| temperature));
        }
        if self.keys.radius.is_some() {
            particles.set(Quantity::Radius, column(&|new_particle| new_particle.radius));
        }
        if self.has_masses() {
            particles.set(Quantity::Mass, column(&|new_particle| new_particle.mass));
        }
        particles
    }

    /// Returns the feed's specimens: the smallest and the largest particle that it can insert, both at its highest
    /// speed, in opposite corners of its region.
    pub fn specimens(&self) -> Particles {
        let (smallest, largest) = self.keys.radius.as_ref().map_or((0.0, 0.0), |sizes| sizes.ends());
        let fastest = match self.keys.velocity {
            None => DVec3::ZERO,
            Some(Velocity::One(vector)) => vector.0.into(),
            Some(Velocity::Range(range)) => DVec3::from(range.min.0).abs().max(DVec3::from(range.max.0).abs()),
            Some(Velocity::Cone { direction, speed, .. }) => DVec3::from(direction.0).normalize() * speed.ends().1,
        };
        let specimens = [(smallest, 0.0), (largest, 1.0)].map(|(radius, fraction)| {
            let mass = self.mass(radius, fraction);
            let heated = if self.thermal_energy > 0.0 {
                3.0 * (self.thermal_energy / mass).sqrt()
            } else {
                0.0
            };
            NewParticle {
                number: 0,
                radius,
                mass,
                velocity: self.in_plane(fastest + fastest.signum() * heated),
            }
        });
        self.particles(&specimens, &[self.region.min.0, self.region.max.0])
    }
}
