//! What each table of forces has to say about a scene, and the system that they add up to.

use super::definition::Scene;
use super::keys::group::Group;
use super::keys::sizes::Sizes;
use crate::error::{Remark, Result};
use crate::particles::Particles;
use crate::system::store::rounding::{Digits, Rates, digits_needed};
use crate::system::{Kind, System};

/// What a table such as `[contact]` has to say about a scene.
pub(crate) trait Interaction {
    /// Checks the table's keys, and the rest of the scene against it.
    fn check(&self, scene: &Scene) -> Result<()>;
    /// The keys of `[[particles]]` that only this interaction understands.
    fn group_keys(&self) -> &'static [&'static str];
    /// How much room a particle of this radius needs when it is placed at random.
    fn room(&self, group: &Group, radius: f64) -> f64;
    /// How much room a feed keeps clear for a particle of this radius, so that nothing pushes it at first.
    fn clearance(&self, _: &Scene, _radius: f64) -> f64 {
        0.0
    }

    /// Checks the particles that a run goes on from at `step`, and returns a safe time step.
    fn check_start(&self, scene: &Scene, particles: &Particles, step: u64, remarks: &mut Vec<Remark>) -> Result<f64>;
    /// How a `dt` that was not given came about, for its note.
    fn describe_dt(&self, _: &Scene, _: &Particles) -> String {
        "no dt was given, so it is derived from the forces".to_owned()
    }
    /// Roughly the peak memory of a particle in f32.
    fn bytes_per_particle(&self, scene: &Scene) -> f64;
    /// Adds the table's force term, and the kinds that it tells apart.
    fn add_to(&self, scene: &Scene, system: &mut System);
    /// The kind of a group's particles.
    fn kind_of(&self, _: &Scene, _group: usize) -> u32 {
        0
    }
    /// How fast things change, if the law acts between neighbours.
    fn rates(&self, _: &Scene, _: &Particles) -> Option<Rates> {
        None
    }
}

impl Scene {
    pub(super) fn interactions(&self) -> impl Iterator<Item = &dyn Interaction> {
        fn erased<T: Interaction>(table: &Option<T>) -> Option<&dyn Interaction> {
            table.as_ref().map(|table| table as _)
        }
        // Every field is named, so that the compiler asks whether a new one is an interaction.
        let Self {
            contact,
            lennard_jones,
            pair,
            mutual_gravity,
            fields,
            steps: _,
            duration: _,
            dt: _,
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
            world: _,
        } = self;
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

    /// The one between neighbours, if there is one. None in free flight.
    pub(crate) fn interaction(&self) -> Option<&dyn Interaction> {
        self.interactions().next()
    }

    /// The scene in numbers. It must have been set up, so that its counts and `dt` are known.
    pub(crate) fn system(&self) -> System {
        let mut system = System {
            precision: self.precision(),
            dt: self.dt(),
            seed: self.seed,
            boltzmann: self.boltzmann(),
            kinds: vec![Kind::default()],
            container: self.container,
            restitution: self.restitution(),
            gravity: self.gravity(),
            pair_law: None,
            mutual_gravity: None,
            fields: Vec::new(),
            thermostat: None,
            walls: Vec::new(),
            world: self.world,
            fed_radii: self
                .feeding_groups()
                .filter_map(|(_, group)| group.radius.as_ref())
                .flat_map(Sizes::ranges)
                .collect(),
        };
        for interaction in self.interactions() {
            interaction.add_to(self, &mut system);
        }
        system
    }

    /// What a run from these particles needs for its smallest changes to count.
    pub(crate) fn digits_needed(&self, particles: &Particles) -> Digits {
        let Some(interaction) = self.interaction() else {
            return Digits::Plain;
        };
        let particles = &self.with_specimens(particles);
        let Some(rates) = interaction.rates(self, particles) else {
            return Digits::Plain;
        };
        match digits_needed(&self.system(), particles, &rates) {
            // A field or mutual gravity may be weak beside the other forces anywhere.
            Digits::Plain if self.interactions().count() > 1 => Digits::Compensation,
            digits => digits,
        }
    }
}
