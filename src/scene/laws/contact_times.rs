//! Estimates the duration of collisions between spheres, from which `laws::contact` derives the time step.

use std::f64::consts::PI;

use glam::DVec3;

use super::contact_pairs::{Elastic, MaterialPairs};
use super::fields::speed_from_fields;
use super::wall_checks::{space_of, top_surface_speed};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::keys::contact::Contact;
use crate::system::Kind;

/// One mobile sphere, with the constants of the stiffest contact that it can have.
pub struct Sphere {
    pub row: usize,
    pub radius: f64,
    pub mass: f64,
    /// The largest Hooke stiffness of the sphere's contacts. It is `None` in the Hertz model, where the stiffest
    /// contact is with a rigid wall.
    stiffness: Option<f64>,
    elastic: Elastic,
}

impl Sphere {
    /// Returns the duration of the sphere's shortest collision at this impact speed.
    pub fn collision_time(&self, speed: f64) -> f64 {
        if let Some(stiffness) = self.stiffness {
            return PI * (self.mass / 2.0 / stiffness).sqrt();
        }
        let softness = self.mass / self.elastic.plane_modulus();
        // This is Hertz's duration of an elastic impact, 2.868·(m² / (R·E*²·v))^(1/5).
        let impact = 2.868 * libm::pow(softness * softness / (self.radius * speed), 0.2);
        // A loaded contact is stiff even at zero speed, so the Rayleigh time caps the estimate.
        impact.min(10.0 * self.rayleigh_time())
    }

    /// Returns the Rayleigh time, in which a surface wave travels half way round the sphere.
    pub fn rayleigh_time(&self) -> f64 {
        let Elastic {
            youngs_modulus,
            poisson_ratio,
        } = self.elastic;
        let crossing =
            (self.mass / (4.0 / 3.0 * PI * self.radius) * 2.0 * (1.0 + poisson_ratio) / youngs_modulus).sqrt();
        PI * crossing / (0.1631 * poisson_ratio + 0.8766)
    }

    /// Returns the duration of the shortest collision at the speed that the sphere gains from an initial Hertz overlap.
    /// The overlap is given as a fraction of the radius.
    pub fn collision_after_release(&self, fraction: f64) -> f64 {
        let radius = self.radius;
        let energy = 8.0 / 15.0 * self.elastic.plane_modulus() * radius * radius * radius * libm::pow(fraction, 2.5);
        self.collision_time((2.0 * energy / self.mass).sqrt())
    }

    /// Returns the overlap when the sphere rests under its own weight on an identical sphere.
    pub fn resting_overlap(&self, gravity: f64) -> f64 {
        let weight = gravity * self.mass;
        match self.stiffness {
            Some(stiffness) => weight / stiffness,
            None => libm::pow(
                1.5 * weight / (self.elastic.plane_modulus() * (self.radius / 2.0).sqrt()),
                2.0 / 3.0,
            ),
        }
    }
}

impl Contact {
    /// Returns this rank's spheres that are not fixed.
    pub(super) fn mobile_spheres<'a>(
        &self,
        scene: &Scene,
        particles: &'a Particles,
    ) -> impl Iterator<Item = Sphere> + use<'a> {
        let material_pairs = MaterialPairs::new(self, scene);
        let hardest = |material: usize| {
            let stiffness = material_pairs
                .contacts_of(material)
                .filter_map(|values| values.stiffness)
                .reduce(f64::max);
            (stiffness, material_pairs.elastic(material).unwrap_or_default())
        };
        let by_material: Vec<_> = (0..=scene.materials.len()).map(hardest).collect();
        let runs = particles.kinds.runs().map(|(kind, rows)| (Kind::of_sphere(kind), rows));
        runs.filter(|(kind, _)| !kind.is_fixed).flat_map(move |(kind, rows)| {
            let (stiffness, elastic) = by_material[kind.material];
            rows.map(move |row| Sphere {
                row,
                radius: particles.get(Quantity::Radius, row),
                mass: particles.get(Quantity::Mass, row),
                stiffness,
                elastic,
            })
        })
    }

    pub(super) fn shortest_rayleigh_time(&self, scene: &Scene, particles: &Particles) -> f64 {
        let times = self
            .mobile_spheres(scene, particles)
            .map(|sphere| sphere.rayleigh_time());
        particles.world.all_reduce_min_f64(times.fold(f64::INFINITY, f64::min))
    }

    /// Returns the duration of the shortest collision on any rank, or `None` if every sphere is fixed.
    pub(super) fn shortest_collision(&self, scene: &Scene, particles: &Particles) -> Option<f64> {
        let speed = impact_speed(scene, particles);
        let times = self
            .mobile_spheres(scene, particles)
            .map(|sphere| sphere.collision_time(speed));
        let own = times.reduce(f64::min);
        let shortest = particles.world.all_reduce_min_f64(own.unwrap_or(f64::INFINITY));
        particles.world.any(own.is_some()).then_some(shortest)
    }
}

/// Returns the escape speed from the surface of one solid ball with the mass and volume of all spheres, or 0 without
/// mutual gravity.
fn escape_speed(scene: &Scene, particles: &Particles) -> f64 {
    let Some(law) = &scene.mutual_gravity else { return 0.0 };
    let mass: f64 = (0..particles.len).map(|row| particles.get(Quantity::Mass, row)).sum();
    let cube: f64 = (0..particles.len)
        .map(|row| particles.get(Quantity::Radius, row).powi(3))
        .sum();
    (2.0 * law.constant * mass / libm::cbrt(cube)).sqrt()
}

/// Estimates the highest speed at which two spheres can meet, from their starting speeds, the walls' speeds, and what
/// gravity and fields can add.
pub fn impact_speed(scene: &Scene, particles: &Particles) -> f64 {
    let fastest = particles.top_speed();
    let space = space_of(scene, particles);
    let fall = DVec3::from(space.sides()).dot(DVec3::from(scene.gravity()).abs());
    2.0 * (fastest + top_surface_speed(scene, space))
        + (2.0 * fall).sqrt()
        + speed_from_fields(scene, particles, space)
        + 2.0 * escape_speed(scene, particles)
}
