//! The [`Interaction`] trait, which each table of forces implements in `laws`, and the list of a scene's tables.

use super::definition::Scene;
use super::keys::group::Group;
use crate::error::{Remark, Result};
use crate::particles::{Particles, Quantity};
use crate::system::System;
use crate::system::store::rounding::Rates;

/// What `Interaction::check_start` examines.
#[derive(Clone, Copy, PartialEq)]
pub enum Checks {
    All,
    /// The particles only represent those of a run, so it does not matter how close they are to anything.
    Forces,
}

/// A table of forces, such as `[contact]`. It checks the scene, limits the time step and adds its force law to the
/// system.
pub trait Interaction {
    /// Checks the table's keys, and the rest of the scene against it.
    fn check(&self, scene: &Scene) -> Result<()>;
    /// Returns the keys of `[[particles]]` that are valid only with this interaction.
    fn group_keys(&self) -> &'static [&'static str];
    /// Returns the exclusion radius that the random layout gives to a particle of this group and radius.
    fn room(&self, group: &Group, radius: f64) -> f64;
    /// Returns the radius that a feed keeps clear around a new particle, so that no neighbour repels it at first.
    fn clearance(&self, _: &Scene, _radius: f64) -> f64 {
        0.0
    }

    /// Checks the particles from which a run starts or continues at `step`, and returns a safe time step.
    fn check_start(
        &self,
        scene: &Scene,
        particles: &Particles,
        step: u64,
        checks: Checks,
        remarks: &mut Vec<Remark>,
    ) -> Result<f64>;
    /// Explains how `dt` was derived, for the note that is shown when the scene gives none.
    fn describe_dt(&self, _: &Scene, _: &Particles) -> String {
        "no dt was given, so it is derived from the forces".to_owned()
    }
    /// Returns an estimate of the peak bytes for each particle in f32.
    fn bytes_per_particle(&self, scene: &Scene) -> f64;
    /// Adds the table's force law to the system, with the particle kinds that the law distinguishes.
    fn add_to(&self, scene: &Scene, system: &mut System);
    /// Returns the quantities that the law adds to those which every scene has.
    fn quantities(&self, _: &Scene) -> Vec<Quantity> {
        Vec::new()
    }
    /// Returns the kind of the particles in the group with this index.
    fn kind_of(&self, _: &Scene, _group: usize) -> u32 {
        0
    }
    /// Returns the law's time and speed scales, or `None` if the law does not act between neighbours.
    fn rates(&self, _: &Scene, _: &Particles) -> Option<Rates> {
        None
    }
}

/// Returns the scene's interactions, starting with the one between neighbours.
pub fn interactions(scene: &Scene) -> impl Iterator<Item = &dyn Interaction> {
    fn erased<T: Interaction>(table: &Option<T>) -> Option<&dyn Interaction> {
        table.as_ref().map(|table| table as _)
    }
    // Every field is listed, so that adding one to `Scene` forces a decision on whether it is an interaction.
    let Scene {
        contact,
        lennard_jones,
        pair,
        mutual_gravity,
        fields,
        steps: _,
        duration: _,
        dt: _,
        dimensions: _,
        up: _,
        gravity: _,
        seed: _,
        boltzmann: _,
        keep_density: _,
        force_dt: _,
        container: _,
        groups: _,
        types: _,
        materials: _,
        walls: _,
        sinks: _,
        gauges: _,
        text: _,
        view: _,
        run: _,
        box_is_default: _,
        fit_box: _,
        input_replaces_groups: _,
        stages: _,
        derived_dt: _,
        course: _,
    } = scene;
    let fields = (!fields.is_empty()).then_some(fields as _);
    [
        erased(contact),
        erased(lennard_jones),
        erased(pair),
        erased(mutual_gravity),
        fields,
    ]
    .into_iter()
    .flatten()
}

/// Returns the first interaction, which is the one between neighbours if the scene has one. Returns `None` in free
/// flight.
pub fn first_interaction(scene: &Scene) -> Option<&dyn Interaction> {
    interactions(scene).next()
}

/// Returns the quantities that the scene's laws add to those which every scene has.
pub fn declared_quantities(scene: &Scene) -> Vec<Quantity> {
    interactions(scene)
        .flat_map(|interaction| interaction.quantities(scene))
        .collect()
}
