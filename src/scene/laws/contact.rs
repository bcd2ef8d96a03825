//! The [`Interaction`] of `[contact]`: its checks, its force law, and a safe time step.
//!
//! `contact_pairs` computes the law's constants, and `contact_times` estimates the duration of collisions.

use std::f64::consts::PI;

use glam::DVec3;

use super::contact_pairs::MaterialPairs;
use super::contact_times::impact_speed;
use super::wall_checks::{longest_step_of_walls, resolved_walls};
use super::{conduction, overlaps};
use crate::error::{Part, Remark, Result, Setting, message, refuse};
use crate::scene::flow::events::{sinks_end_falls, speed_at_sinks};
use crate::scene::flow::feed_checks::with_specimens;
use crate::scene::placement::obstacles::is_enclosed;

use crate::particles::{Particles, Precision, Quantity};
use crate::scene::definition::Scene;
use crate::scene::interaction::{Checks, Interaction};
use crate::scene::keys::contact::Contact;
use crate::scene::keys::group::Group;
use crate::system::store::rounding::{Rates, spacing};
use crate::system::{ContactModel, Kind, PairLaw, Shape, System, Term};
use crate::wording::{plain, round_down, rounded};

/// The largest fraction of the Rayleigh time that other DEM programs commonly use as their time step.
const USUAL_RAYLEIGH_FRACTION: f64 = 0.2;

impl Contact {
    /// Warns if a sphere that rests on another overlaps it by less than f32 can resolve.
    fn check_resting_overlap(&self, scene: &Scene, particles: &Particles, remarks: &mut Vec<Remark>) {
        let gravity = DVec3::from(scene.gravity()).length();
        if gravity == 0.0 || particles.total() < 2 || scene.precision() != Precision::F32 {
            return;
        }
        let largest = particles.extent(Quantity::Radius).1;
        let mut spheres = self.mobile_spheres(scene, particles);
        let too_stiff = spheres.find(|sphere| sphere.resting_overlap(gravity) < spacing(sphere.radius + largest));
        if let Some(id) = particles.first_id(too_stiff.map(|sphere| sphere.row)) {
            remarks.push(Remark::Warning(message!(
                cause!(
                    "{} is so stiff that the overlap caused by its own weight is too small for f32 to resolve, so \
                     spheres at rest will jitter",
                    scene.describe(id)
                ),
                "use {}, or a softer material",
                Setting::Precision.to("f64")
            )));
        }
    }

    fn check_spheres(scene: &Scene, particles: &Particles) -> Result<()> {
        for (quantity, keys) in [(Quantity::Radius, "a radius"), (Quantity::Mass, "a mass or density")] {
            if let Some(row) = (0..particles.len).find(|&row| particles.get(quantity, row) <= 0.0) {
                let name = quantity.name();
                let value = plain(particles.get(quantity, row));
                refuse!(
                    "{} has a {name} of {value}; with [contact], give it {keys} above 0",
                    scene.describe(particles.id(row))
                );
            }
        }
        Ok(())
    }
}

/// Returns whether every contact conserves energy. Cohesion stores energy, so it does not count as a loss.
pub fn has_only_elastic_contacts(scene: &Scene) -> bool {
    scene.contact.iter().all(|contact| {
        MaterialPairs::new(contact, scene)
            .possible_contacts()
            .all(|pair| pair.restitution == 1.0 && pair.friction == 0.0 && pair.rolling_friction == 0.0)
    })
}

impl Interaction for Contact {
    fn check(&self, scene: &Scene) -> Result<()> {
        if let Some(share) = self.rayleigh_share {
            if self.model != ContactModel::Hertz {
                refuse!("rayleigh_share works only for Hertzian contacts; set model = \"hertz\", or give dt instead");
            }
            if scene.dt.is_some() {
                refuse!("dt and rayleigh_share both set the time step; keep one");
            }
            if !(share > 0.0 && share <= 1.0) {
                refuse!(
                    "rayleigh_share is {}; give a fraction of the Rayleigh time above 0 and up to 1, such as 0.1 for \
                     10%",
                    plain(share)
                );
            }
        }
        MaterialPairs::new(self, scene).check()?;
        conduction::check(scene)
    }

    fn group_keys(&self) -> &'static [&'static str] {
        &["fixed", "spin", "heat"]
    }

    fn room(&self, _: &Group, radius: f64) -> f64 {
        radius
    }

    fn clearance(&self, _: &Scene, radius: f64) -> f64 {
        radius
    }

    fn check_start(
        &self,
        scene: &Scene,
        particles: &Particles,
        step: u64,
        checks: Checks,
        remarks: &mut Vec<Remark>,
    ) -> Result<f64> {
        let present = particles;
        let particles = &*with_specimens(scene, present);
        Self::check_spheres(scene, particles)?;
        let deepest_overlap = match checks {
            Checks::All => overlaps::check(scene, present, step, remarks)?,
            Checks::Forces => 0.0,
        };
        if scene
            .container
            .is_some_and(|container| container.restitution.is_some_and(|own| own != self.restitution))
        {
            remarks.push(Remark::Note(
                "collisions with the box's walls use the restitution in [contact], so the restitution in [box] is not \
                 used"
                    .into(),
            ));
        }
        self.check_resting_overlap(scene, particles, remarks);
        remarks.extend(conduction::note_insulators(scene));
        remarks.extend(conduction::warn_of_repeated_temperatures(scene));
        let shortest = match self.shortest_collision(scene, particles) {
            Some(shortest) => shortest,
            // A bed of fixed spheres still conducts heat, and then only conduction limits the time step.
            None if conduction::shortest_thermal_time(scene, particles).is_some() => {
                if self.rayleigh_share.is_some() {
                    refuse!(
                        "rayleigh_share sets the time step from collisions, but every sphere is fixed; remove \
                         rayleigh_share, and heat conduction will set the step"
                    );
                }
                f64::INFINITY
            }
            None => refuse!("every sphere is fixed; add a group that can move"),
        };
        // Damping switches on abruptly, so a damped collision needs more steps for both stability and accuracy.
        let damping_ratio = MaterialPairs::new(self, scene)
            .possible_contacts()
            .map(|values| values.damping_ratio())
            .fold(0.0, f64::max);
        let mut longest = shortest / (10.0 + 10.0 * damping_ratio);
        let rayleigh = self.shortest_rayleigh_time(scene, particles);
        let usual = USUAL_RAYLEIGH_FRACTION * rayleigh * (1.0 + 1e-5);
        if self.model == ContactModel::Hertz {
            // Hertz's dashpot is corrected for the time step, and so needs fewer steps to be accurate.
            longest = longest.max(usual.min(shortest / (7.0 + 5.0 * damping_ratio)));
        }
        let Some(dt) = scene.dt.or(self.rayleigh_share.map(|share| share * rayleigh)) else {
            let released = self.mobile_spheres(scene, particles).filter(|_| deepest_overlap > 0.0);
            let shortest = released
                .map(|sphere| sphere.collision_after_release(deepest_overlap))
                .fold(shortest, f64::min);
            let resolved =
                particles.world.all_reduce_min_f64(shortest) / (30.0 + damping_ratio * (60.0 + 250.0 * damping_ratio));
            return Ok(resolved.min(longest_step_of_walls(scene, particles) / 5.0));
        };
        let for_walls = longest_step_of_walls(scene, particles);
        if dt > for_walls {
            refuse!(
                cause!(
                    "in one time step of {} a wall moves more than a tenth of the smallest radius, and could jump \
                     past a sphere",
                    plain(dt)
                ),
                "slow it down, or use {}",
                Setting::Dt.to(plain(round_down(for_walls)))
            );
        }
        if dt <= longest || scene.force_dt {
            return Ok(dt);
        }
        // The steps that are usual in DEM are stable, but they may resolve the scene's fastest collision coarsely.
        if self.model == ContactModel::Hertz && dt <= usual.min(shortest / 5.0) {
            remarks.push(Remark::Warning(message!(
                "the fastest possible collision takes only {} steps, so its restitution will be inaccurate; dt = {} \
                 or rayleigh_share = {} would resolve it",
                rounded(shortest / dt),
                plain(round_down(longest)),
                plain(round_down(longest / rayleigh))
            )));
            return Ok(dt);
        }
        let (given, safe) = match self.rayleigh_share {
            Some(share) => (
                format!("rayleigh_share = {}", plain(share)),
                Part::Text(format!("rayleigh_share = {}", plain(round_down(longest / rayleigh)))),
            ),
            None => (
                format!("dt = {}", plain(dt)),
                Setting::Dt.to(plain(round_down(longest))),
            ),
        };
        refuse!(
            cause!(
                "{given} is too long for this stiffness: a collision lasts {}",
                rounded(shortest)
            ),
            "the longest safe setting is {}. Leave it out to have dt derived, or pass {} to go ahead",
            safe,
            Setting::ForceDt
        )
    }

    fn describe_dt(&self, scene: &Scene, particles: &Particles) -> String {
        let derived = "no dt was given, so it is derived from the forces";
        let rayleigh = self.shortest_rayleigh_time(scene, particles);
        let share = format!(
            "{}% of the shortest Rayleigh time, {}",
            rounded(100.0 * scene.dt() / rayleigh),
            rounded(rayleigh)
        );
        match (self.model, self.rayleigh_share) {
            (ContactModel::Hooke, _) => derived.to_owned(),
            (ContactModel::Hertz, Some(_)) => format!("that is {share}"),
            (ContactModel::Hertz, None) => format!(
                "{derived}. It is {share}; other DEM codes use 10% to 20%, and rayleigh_share = 0.1 in [contact] \
                 gives such a step, which runs faster and is accurate enough for most studies"
            ),
        }
    }

    fn bytes_per_particle(&self, scene: &Scene) -> f64 {
        let resists_rolling =
            self.rolling_friction > 0.0 || self.pairs.iter().any(|pair| pair.rolling_friction > Some(0.0));
        let history_width = 3 + 3 * u8::from(resists_rolling) + u8::from(self.twisting);
        // A scene with walls or sinks may get a thicker skin, and so longer neighbour lists.
        let for_skin = if scene.walls.is_empty() && scene.sinks.is_empty() {
            1.0
        } else {
            1.3
        };
        for_skin * (350.0 + 200.0 / 3.0 * f64::from(history_width))
            + if conduction::conducts(scene) { 100.0 } else { 0.0 }
    }

    fn add_to(&self, scene: &Scene, system: &mut System) {
        let law = MaterialPairs::new(self, scene).law();
        system.kinds = (0..2 * law.materials as u32).map(Kind::of_sphere).collect();
        system.shape = Shape::Sphere;
        system.add_term(Term::Pair(PairLaw::Contact(law)));
        system.walls = resolved_walls(scene);
    }

    fn quantities(&self, scene: &Scene) -> Vec<Quantity> {
        Vec::from_iter(conduction::conducts(scene).then_some(Quantity::Temperature))
    }

    fn kind_of(&self, scene: &Scene, group: usize) -> u32 {
        let group = &scene.groups[group];
        Kind {
            is_fixed: group.fixed,
            material: scene.material_number(group.material),
        }
        .number()
    }

    fn rates(&self, scene: &Scene, particles: &Particles) -> Option<Rates> {
        let smallest_radius = particles.extent(Quantity::Radius).0;
        let heaviest = particles.extent(Quantity::Mass).1;
        let weakest = |values: &[f64]| {
            values
                .iter()
                .copied()
                .filter(|&value| value > 0.0)
                .reduce(f64::min)
                .unwrap_or(0.0)
        };
        let gravity = DVec3::from(scene.gravity()).length();
        // Twisting friction is weaker than sliding friction by the ratio of the contact's radius to the sphere's.
        let mut twisting_ratio = 0.0;
        if self.twisting && gravity > 0.0 {
            let ratios = self
                .mobile_spheres(scene, particles)
                .map(|sphere| (sphere.resting_overlap(gravity) / sphere.radius).sqrt());
            twisting_ratio = particles.world.all_reduce_min_f64(ratios.fold(1.0, f64::min));
        }
        let mut resistances = Vec::new();
        for values in MaterialPairs::new(self, scene).possible_contacts() {
            let cohesion = 2.0 * PI * values.surface_energy * smallest_radius / heaviest;
            let friction = weakest(&[
                values.friction,
                5.0 / 7.0 * values.rolling_friction,
                twisting_ratio * values.friction,
            ]);
            resistances.push(friction * weakest(&[gravity, cohesion]));
        }
        Some(Rates {
            collision_time: self.shortest_collision(scene, particles).unwrap_or(f64::INFINITY),
            natural_speed: if scene.walls.is_empty() && scene.sinks.is_empty() {
                0.0
            } else {
                impact_speed(scene, particles).max(speed_at_sinks(scene, particles))
            },
            // A sink below the walls also limits how far a particle can fall.
            is_enclosed: sinks_end_falls(scene, particles) || is_enclosed(scene, particles),
            weakest_resistance: weakest(&resistances),
        })
    }
}
