//! A group with a rate. What each of its particles is follows from the seed, the group and the particle's number.

use glam::DVec3;

use crate::error::Result;
use crate::geometry::{Region, ball_volume};
use crate::particles::{Column, Particles, Quantity};
use crate::random::{Purpose, Random};
use crate::scene::definition::Scene;
use crate::scene::keys::group::{Group, Velocity};
use crate::scene::placement::scatter::inset;
use crate::scene::placement::velocities;

/// The mean mass is that of this many particles.
const SAMPLE: u64 = 2000;

/// A particle that has no place yet.
#[derive(Clone, Copy)]
pub struct Newcomer {
    /// Among those of its feed, from 0.
    pub number: u64,
    pub radius: f64,
    pub mass: f64,
    pub velocity: DVec3,
}

pub struct Feed {
    /// Among the groups.
    pub index: usize,
    pub keys: Group,
    pub region: Region,
    kind: u32,
    density: Option<f64>,
    /// Boltzmann's constant times its temperature.
    thermal_energy: f64,
    random: Random,
}

impl Feed {
    pub fn new(scene: &Scene, index: usize) -> Result<Self> {
        let keys = scene.groups[index].clone();
        let material = scene.material(scene.material_number(keys.material));
        Ok(Self {
            index,
            region: scene.region_of(&keys)?,
            kind: scene.interaction().map_or(0, |law| law.kind_of(scene, index)),
            density: keys.density.or(material.and_then(|(_, material)| material.density)),
            thermal_energy: scene.boltzmann() * keys.temperature.unwrap_or(0.0),
            random: Random::new(scene.seed).branch(index),
            keys,
        })
    }

    /// The same feed, with the random numbers of another seed.
    pub fn reseeded(self, seed: u64) -> Self {
        Self {
            random: Random::new(seed).branch(self.index),
            ..self
        }
    }

    /// Whether anything says what its particles weigh.
    pub fn has_masses(&self) -> bool {
        self.keys.mass.is_some() || self.keys.total_mass.or(self.density).is_some()
    }

    /// `share` picks from a range of masses.
    fn mass(&self, radius: f64, share: f64) -> f64 {
        match (self.keys.mass, self.keys.total_mass.zip(self.keys.count), self.density) {
            (Some(mass), ..) => mass.at(share),
            (_, Some((total, count)), _) => total / count.0 as f64,
            (.., Some(density)) => density * ball_volume(radius),
            _ => Quantity::Mass.fallback(),
        }
    }

    pub fn newcomer(&self, number: u64) -> Newcomer {
        let stream = |purpose| self.random.stream(purpose, number as usize);
        let radius = self
            .keys
            .radius
            .as_ref()
            .map_or(0.0, |sizes| sizes.draw(stream(Purpose::Radius)));
        let mass = self.mass(radius, stream(Purpose::Mass).uniform());
        let mut velocity = match self.keys.velocity {
            Some(given) => velocities::draw(given, stream(Purpose::Velocity)).into(),
            None => DVec3::ZERO,
        };
        if self.thermal_energy > 0.0 {
            let mut heat = stream(Purpose::Heat);
            velocity += DVec3::from([(); 3].map(|()| heat.normal())) * (self.thermal_energy / mass).sqrt();
        }
        Newcomer {
            number,
            radius,
            mass,
            velocity,
        }
    }

    /// The places that a newcomer tries at one step, with all of a ball of radius `room` in the region.
    pub fn places(&self, scene: &Scene, number: u64, step: u64, room: f64) -> impl Iterator<Item = [f64; 3]> + use<> {
        let region = inset(scene, self.region, room);
        let shape = self.keys.shape.unwrap_or_default();
        let axis = self.keys.axis.unwrap_or(scene.up());
        let mut random = self
            .random
            .stream(Purpose::Position, number as usize)
            .branch(step as usize);
        std::iter::repeat_with(move || region.at(shape.draw(axis, &mut random)))
    }

    /// In particles or in mass, as the scene gives it.
    pub fn rate(&self) -> f64 {
        self.keys.rate.or(self.keys.mass_rate).unwrap_or(0.0)
    }

    /// Of these two, the one that its rate is in.
    pub fn amount(&self, count: f64, mass: f64) -> f64 {
        if self.keys.mass_rate.is_some() { mass } else { count }
    }

    /// The amount that is due by a time, if its `count` does not end it before.
    pub fn due(&self, time: f64) -> f64 {
        let end = time.min(self.keys.until.unwrap_or(f64::INFINITY));
        self.rate() * (end - self.keys.from.unwrap_or(0.0)).max(0.0)
    }

    /// The amount that one particle is, on average.
    pub fn mean_amount(&self) -> f64 {
        let amounts = (0..SAMPLE).map(|number| self.amount(1.0, self.newcomer(number).mass));
        amounts.sum::<f64>() / SAMPLE as f64
    }

    /// About how many particles it gives by a time.
    pub fn count_by(&self, time: f64) -> f64 {
        let most = self.keys.count.map_or(f64::INFINITY, |count| count.0 as f64);
        (self.due(time) / self.mean_amount()).min(most).round()
    }

    /// About how long its particles take to leave the region by their own motion.
    pub fn clearing_time(&self, gravity: [f64; 3]) -> f64 {
        let velocity = self.newcomer(0).velocity;
        let crossing = |axis: usize| {
            let side = self.region.sides()[axis];
            (side / velocity[axis].abs()).min((2.0 * side / gravity[axis].abs()).sqrt())
        };
        (0..3).map(crossing).fold(f64::INFINITY, f64::min)
    }

    /// The first step at or after `until`, which brings its last batch.
    pub fn last_step(&self, dt: f64) -> u64 {
        self.keys
            .until
            .map_or(u64::MAX, |until| (until / dt * (1.0 - 1e-12)).ceil() as u64)
    }

    pub fn particles(&self, newcomers: &[Newcomer], positions: &[[f64; 3]]) -> Particles {
        let count = positions.len();
        let column = |value: &dyn Fn(&Newcomer) -> f64| Column::F64(newcomers[..count].iter().map(value).collect());
        let mut particles = Particles::new(0..count);
        particles.kinds.push(self.kind, count);
        particles.groups.push(self.index as u32, count);
        particles.set_vectors(Quantity::POSITION, positions);
        for (axis, field) in Quantity::VELOCITY.into_iter().enumerate() {
            particles.set(field, column(&|newcomer| newcomer.velocity[axis]));
        }
        if let Some(spin) = self.keys.spin {
            particles.set_vectors(Quantity::SPIN, &vec![spin.0; count]);
        }
        if self.keys.radius.is_some() {
            particles.set(Quantity::Radius, column(&|newcomer| newcomer.radius));
        }
        if self.has_masses() {
            particles.set(Quantity::Mass, column(&|newcomer| newcomer.mass));
        }
        particles
    }

    /// The smallest and the largest that it can give, at their fastest, in opposite corners of its region.
    pub fn specimens(&self) -> Particles {
        let (smallest, largest) = self.keys.radius.as_ref().map_or((0.0, 0.0), |sizes| sizes.ends());
        let fastest = match self.keys.velocity {
            None => DVec3::ZERO,
            Some(Velocity::One(vector)) => vector.0.into(),
            Some(Velocity::Range(range)) => DVec3::from(range.min.0).abs().max(DVec3::from(range.max.0).abs()),
            Some(Velocity::Cone { direction, speed, .. }) => DVec3::from(direction.0).normalize() * speed.ends().1,
        };
        let specimens = [(smallest, 0.0), (largest, 1.0)].map(|(radius, share)| {
            let mass = self.mass(radius, share);
            let heated = if self.thermal_energy > 0.0 {
                3.0 * (self.thermal_energy / mass).sqrt()
            } else {
                0.0
            };
            Newcomer {
                number: 0,
                radius,
                mass,
                velocity: fastest + fastest.signum() * heated,
            }
        });
        self.particles(&specimens, &[self.region.min.0, self.region.max.0])
    }
}
