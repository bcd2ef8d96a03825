//! Builds a [`System`] from a scene's tables of forces, and finds the precision that those forces need.

use super::definition::Scene;
use super::flow::feed_checks::with_specimens;
use super::interaction::{first_interaction, interactions};
use super::keys::sizes::Sizes;
use crate::particles::Particles;
use crate::system::store::rounding::{Digits, digits_needed};
use crate::system::{Kind, Shape, System};

/// Builds the system that the engines run. The scene must have been set up, so that its counts and `dt` are known.
pub fn build_system(scene: &Scene) -> System {
    let mut system = System {
        precision: scene.precision(),
        dt: scene.dt(),
        epoch: scene.course.epoch,
        seed: scene.seed,
        boltzmann: scene.boltzmann(),
        kinds: vec![Kind::default()],
        container: scene.container,
        restitution: scene.restitution(),
        gravity: scene.gravity(),
        shape: Shape::Point,
        is_flat: scene.is_flat(),
        terms: Vec::new(),
        thermostat: None,
        walls: Vec::new(),
        fed_radii: scene
            .feeding_groups()
            .filter_map(|(_, group)| group.radius.as_ref())
            .flat_map(Sizes::ranges)
            .collect(),
    };
    for interaction in interactions(scene) {
        interaction.add_to(scene, &mut system);
    }
    system
}

/// Returns the precision that a run from these particles needs, so that rounding does not lose its smallest
/// changes.
pub fn digits_needed_by(scene: &Scene, particles: &Particles) -> Digits {
    let Some(interaction) = first_interaction(scene) else {
        return Digits::Plain;
    };
    let particles = &with_specimens(scene, particles);
    let Some(rates) = interaction.rates(scene, particles) else {
        return Digits::Plain;
    };
    match digits_needed(&build_system(scene), particles, &rates) {
        // A field or mutual gravity may anywhere be much weaker than the other forces, so it needs Kahan
        // compensation.
        Digits::Plain if interactions(scene).count() > 1 => Digits::Compensation,
        digits => digits,
    }
}
