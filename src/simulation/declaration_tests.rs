//! Tests that the engines carry state which no present law declares: wide columns, and a pair state with a reach. Also
//! tests a change that removes, adds and alters particles at once.

use std::sync::Arc;

use glam::DVec3;

use super::back_end::BackEnd;
use super::changes::Change;
use super::device::Device;
use super::running::Simulation;
use super::set_up;
use crate::geometry::{Region, Zone};
use crate::particles::{Column, Particles, Quantity};
use crate::scene::{Budget, Scene, Setup, build_system};
use crate::system::store::schema::DeclaredColumn;
use crate::system::{Clock, Model, Numerics, PairLaw, Requests, Schema, Start, State, Sum, System, Term};
use crate::world::{World, run_on_threads};

fn devices() -> Vec<Device> {
    let gpu = crate::gpu::tests::open().map(|gpu| Device::Gpu(Box::new(gpu)));
    [Device::Cpu].into_iter().chain(gpu).collect()
}

fn setup(text: &str, world: World) -> Setup {
    set_up(Scene::from_toml(text).unwrap(), &Budget { world, ..Budget::ALONE }).unwrap()
}

fn model_of(system: &System, particles: &Particles) -> Model {
    Model::new(system, &Numerics::choose(system, particles, 0.0, false).unwrap()).on_ranks(particles.world)
}

fn start(device: &Device, model: &Model, properties: &Particles) -> BackEnd {
    let state = State::from_particles(model, properties).unwrap();
    BackEnd::start(
        device,
        Start::Interacting {
            model,
            state,
            properties,
        },
        Clock::default(),
    )
    .unwrap()
}

/// Returns a column whose components start as `first` plus the particle's id times 1, 2 and so on.
fn numbered(name: &'static str, width: usize, first: f64, is_sent_to_ghosts: bool) -> DeclaredColumn {
    let number = move |particles: &Particles, row, values: &mut [f64]| {
        for (factor, value) in (1..).zip(values) {
            *value = first + (factor * particles.id(row)) as f64;
        }
    };
    DeclaredColumn {
        name,
        width,
        unit: 0.25,
        is_saved: true,
        is_sent_to_ghosts,
        is_compensated: !is_sent_to_ghosts,
        quantities: &[],
        derivation: Some(Arc::new(number)),
    }
}

#[test]
fn wide_columns_follow_their_particles_through_sorts_and_migration() {
    let gas = "dt = 1e-3\n[box]\nmax = [20, 5, 5]\nboundary = 'periodic'\n[contact]\nstiffness = 5e3\n\
        [[particles]]\ncount = 90\nradius = 0.4\nvelocity = { min = [10, -9, -9], max = [40, 9, 9] }";
    for (number, ranks) in (0..devices().len()).flat_map(|number| [(number, 1), (number, 2)]) {
        let run = |world: World| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread();
            let _pool = pool.build().unwrap();
            let Setup { scene, particles, .. } = setup(gas, world);
            let mut model = model_of(&build_system(&scene), &particles);
            let columns = [("own", 2, 0.5, false), ("axis", 3, 7.0, true), ("turn", 4, -3.0, true)];
            model.schema = Schema::new(
                columns
                    .map(|(name, width, first, is_sent)| numbered(name, width, first, is_sent))
                    .into(),
            );
            assert_eq!((model.schema.width, model.schema.ghost_width), (11, 7));
            let before = State::from_particles(&model, &particles).unwrap();
            let mut back_end = start(&devices()[number], &model, &particles);
            back_end.engine_mut().advance(100).unwrap();
            let after = back_end.engine_mut().state().unwrap().unwrap();
            assert!(after.columns == before.columns && (after.len() == 0 || after.anchors != before.anchors));
            after.len()
        };
        assert_eq!(run_on_threads(ranks, run).iter().sum::<usize>(), 90);
    }
}

#[test]
fn a_law_with_a_reach_acts_and_keeps_its_history_across_a_gap() {
    // Two spheres are 0.1 apart, and the first is as far from a side of the box and from a wall.
    let text = "dt = 1e-3\n[box]\nmin = [-1.1, -9, -9]\nmax = [9, 9, 9]\n[contact]\nstiffness = 1e3\nsurface_energy = 0.01\n\
        [[walls]]\nshape = 'plane'\npoint = [0, -1.1, 0]\nnormal = [0, 1, 0]\n[[particles]]\ncount = 2\nradius = 1\nmass = 1";
    let Setup {
        scene, mut particles, ..
    } = setup(text, World::ALONE);
    particles.set_vectors(Quantity::POSITION, &[[0.0; 3], [0.0, 0.0, 2.1]]);
    for device in devices() {
        for (reach, is_within) in [(0.15, true), (0.05, false)] {
            let mut system = build_system(&scene);
            let [Term::Pair(PairLaw::Contact(law))] = &mut system.terms[..] else {
                unreachable!()
            };
            law.reach = reach;
            let model = model_of(&system, &particles);
            let mut back_end = start(&device, &model, &particles);
            back_end.engine_mut().advance(10).unwrap();
            let snapshot = back_end.snapshot(Requests::ALL).unwrap();
            // Cohesion pulls with 4πγR, where R is 1 at a flat wall and ½ between the spheres.
            let pull = 4.0 * std::f64::consts::PI * 0.01 * f64::from(is_within);
            let velocity = DVec3::from(snapshot.particles.vector(Quantity::VELOCITY, 0));
            assert!(
                velocity.abs_diff_eq(DVec3::new(-1.0, -1.0, 0.5) * pull * 0.01, 1e-7),
                "{velocity}"
            );
            assert_eq!(snapshot.tally[Sum::Contacts].value(), f64::from(is_within));
            let state = back_end.engine_mut().state().unwrap().unwrap();
            assert_eq!(state.wall_contacts.len(), 2 * usize::from(is_within));
        }
    }
}

#[test]
fn one_change_removes_adds_and_alters_particles_and_keeps_the_history() {
    let text = "dt = 1e-3\n[box]\nmax = [20, 9, 9]\n[contact]\nstiffness = 10\nfriction = 9\n\
        [materials.steel]\nconductivity = 1\nheat_capacity = 1\n\
        [[particles]]\ncount = 3\nradius = 1\nmass = 1\nmaterial = 'steel'\nheat = { temperature = 5 }";
    for device in devices() {
        let mut simulation = Simulation::start(setup(text, World::ALONE), device).unwrap();
        simulation
            .set_positions(&[[15.0, 4.0, 4.0], [3.0, 4.0, 4.0], [4.95, 4.0, 4.0]])
            .unwrap();
        simulation
            .set_velocities(&[[0.0; 3], [0.0, 0.1, 0.0], [0.0; 3]])
            .unwrap();
        simulation.advance(5).unwrap();
        let before = simulation.beginning().unwrap().state.unwrap().contacts;
        assert!(before.len() == 2 && before.values().row(0)[1] != 0.0);

        let mut added = simulation.properties().select(&[0]);
        added.ids = Some(vec![9]);
        added.set_vectors(Quantity::POSITION, &[[10.0, 4.0, 4.0]]);
        let mut values = Particles::new(0..3);
        values.set(Quantity::Temperature, Column::F64(vec![1.0, 2.0, 3.0]));
        let far_end = Zone::of(Region::new([14.0, 0.0, 0.0], [20.0, 9.0, 9.0]));
        let change = Change {
            removed: simulation.find_in(&[far_end]).unwrap().found,
            added,
            values: Some(values),
        };
        simulation.change(change).unwrap();
        assert_eq!(simulation.ids(), [1, 2, 9]);
        assert_eq!(simulation.positions().unwrap()[2], [10.0, 4.0, 4.0]);
        assert_eq!(simulation.stats().unwrap().get("heat"), Some(6.0));
        assert_eq!(simulation.beginning().unwrap().state.unwrap().contacts, before);
    }
}
