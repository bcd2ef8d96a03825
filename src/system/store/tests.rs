//! Round trips of the particles' state: to and from the scene's units, an engine's order, and a migration buffer.

use glam::DVec3;
use proptest::prelude::*;

use crate::particles::{Particles, Precision, Quantity};
use crate::random::Random;
use crate::scene::{Budget, Scene, Setup, build_system};
use crate::simulation::set_up;
use crate::system::tests::seeded;
use crate::system::{ContactKey, GHOST, MigrationBuffer, Model, Numerics, Partner, Requests, Snapshot, State, WallKey};

const GROUP: &str = "dt = 1e-5\n[box]\nmax = [20, 20, 20]\n[[particles]]\ncount = 30\nvelocity = [1, 2, 3]\n";
const SPHERES: &str = "radius = 0.5\nspin = [3, 2, 1]\n[contact]\nstiffness = 1e4\nfriction = 0.5\n";
const HOT: &str = "material = 'steel'\nheat = { temperature = 300.1 }\n";
const STEEL: &str = "[materials.steel]\ndensity = 2\nconductivity = 3\nheat_capacity = 5\n";
const FLOOR: &str = "[[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\n";

/// The number of scenes that `Sample::new` knows.
pub const SAMPLES: usize = 6;

/// A small scene's starting particles, and a state of them in which every value that an engine stores is random.
pub struct Sample {
    pub scene: Scene,
    pub numerics: Numerics,
    pub model: Model,
    pub particles: Particles,
    pub state: State,
}

impl Sample {
    pub fn new(number: usize, is_f64: bool, is_compensated: bool, seed: u64) -> Self {
        let laws = [
            "[lennard_jones]\nepsilon = 1\nsigma = 1\n".to_owned(),
            SPHERES.to_owned(),
            format!("{SPHERES}{FLOOR}"),
            format!("{SPHERES}rolling_friction = 0.1\n{FLOOR}"),
            format!("{SPHERES}twisting = true\n{FLOOR}"),
            format!(
                "{HOT}{SPHERES}twisting = true\nrolling_friction = 0.1\n{FLOOR}heat = {{ temperature = 1 }}\n{STEEL}"
            ),
        ];
        let mut scene = Scene::from_toml(&format!("{GROUP}{}", laws[number])).unwrap();
        scene.run.precision = Some(if is_f64 { Precision::F64 } else { Precision::F32 });
        let Setup { scene, particles, .. } = set_up(scene, &Budget::ALONE).unwrap();
        let system = build_system(&scene);
        let numerics = Numerics::choose(&system, &particles, 0.0, is_compensated).unwrap();
        let model = Model::new(&system, &numerics);
        let mut state = State::from_particles(&model, &particles).unwrap();
        randomise(&mut state, &model, Random::new(seed));
        Self {
            scene,
            numerics,
            model,
            particles,
            state,
        }
    }
}

fn randomise(state: &mut State, model: &Model, mut random: Random) {
    let mut value = || model.precision.round(random.uniform() - 0.5);
    for column in [
        &mut state.offsets,
        &mut state.velocities,
        &mut state.spins,
        &mut state.offset_compensations,
        &mut state.velocity_compensations,
        &mut state.spin_compensations,
    ] {
        column.as_flattened_mut().fill_with(&mut value);
    }
    for row in 0..state.len() {
        state.columns.row_mut(row).fill_with(&mut value);
    }
    // The particles have from 0 to 3 contacts of each kind, so that their records differ in length.
    for id in (0..state.len() as u32).filter(|_| model.history_width() > 0) {
        for partner in [Partner::Particle(id / 2), Partner::Particle(id + 1), Partner::Side(5)]
            .into_iter()
            .take(id as usize % 4)
        {
            state.contacts.push(ContactKey { id, partner }, |_| value());
        }
        for normal in DVec3::AXES
            .into_iter()
            .take(id as usize % 3)
            .filter(|_| model.wall_set.is_some())
        {
            state.wall_contacts.push(WallKey { id, wall: 0, normal }, |_| value());
        }
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn particles_survive_the_internal_units_in_any_order(number in 0..SAMPLES, is_f64: bool, turn in 0..30usize) {
        let Sample { model, particles, .. } = Sample::new(number, is_f64, false, 0);
        let state = State::from_particles(&model, &particles).unwrap();
        let mut ids = state.ids.clone();
        ids.rotate_left(turn);
        let particle = |index: usize| state.particle(ids[index] as usize);
        let slot_value = |index: usize, slot: usize| state.columns.row(ids[index] as usize)[slot];
        prop_assert_eq!(&State::gather(&model, &ids, particle, slot_value), &state);
        let shown = Snapshot::gather(&model, Requests::ALL, &ids, particle, slot_value).particles;
        for quantity in Quantity::STORED.into_iter().filter(|quantity| ![Quantity::Radius, Quantity::Mass].contains(quantity)) {
            for row in 0..particles.len {
                prop_assert!((shown.get(quantity, row) - particles.get(quantity, row)).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn a_state_survives_migration_in_any_order(number in 0..SAMPLES, is_f64: bool, is_compensated: bool, seed: u64) {
        let Sample { model, particles, state, .. } = Sample::new(number, is_f64, is_compensated, seed);
        let sent = MigrationBuffer::of_state(&model, &state, &particles);
        let mut received = MigrationBuffer::new(&model);
        let records: Vec<u32> = (0..sent.len()).rev().flat_map(|number| sent.record(number)).copied().collect();
        received.append(&records);
        let last = received.particle_record(0);
        let properties = model.properties(&particles, particles.len - 1);
        prop_assert_eq!((last.kind, last.radius), (properties.kind, properties.radius));
        prop_assert_eq!(last.inverse_mass, model.precision.round(1.0 / properties.mass));
        prop_assert_eq!(received.into_state(&model), state);
    }
}

#[test]
fn a_ghost_keeps_its_contact_history_and_drops_its_wall_history() {
    let Sample {
        model,
        particles,
        state,
        ..
    } = Sample::new(3, false, false, 1);
    let mut buffer = MigrationBuffer::of_state(&model, &state, &particles);
    assert_eq!(buffer.wall_contacts().range_of(2).len(), 2);
    buffer.make_ghost(2);
    assert_eq!(buffer.id(2), 2 | GHOST);
    assert_eq!(buffer.contacts(2).map(|(key, _)| key.id).collect::<Vec<_>>(), [2, 2]);
    assert_eq!(buffer.wall_contacts().range_of(2).len(), 0);
}
