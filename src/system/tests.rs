//! Tests of the data that both back ends start from, and builders of small systems for the engines' own tests.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::geometry::{Boundary, Container, Region};
use crate::particles::{Column, Particles, Precision, Quantity};

/// Returns a proptest configuration with a fixed seed, so that every run tries the same cases.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

pub fn boundaries() -> impl Strategy<Value = [Boundary; 3]> {
    prop::array::uniform3(prop::sample::select(
        &[Boundary::Wall, Boundary::Periodic, Boundary::Open][..],
    ))
}

/// Returns a system of Lennard-Jones atoms in a cube with one corner at the origin.
pub fn atoms(side: f64, boundary: [Boundary; 3]) -> System {
    let pairs = PairTable::new(1, |_, _| AtomPair {
        epsilon: 1.0,
        sigma: 1.0,
        cutoff: 2.5,
    });
    System {
        epoch: Default::default(),
        precision: Precision::F64,
        dt: 0.001,
        seed: 0,
        boltzmann: 1.0,
        kinds: vec![Kind::default()],
        container: Some(Container::new(Region::new([0.0; 3], [side; 3]), boundary)),
        restitution: 1.0,
        gravity: [0.0; 3],
        shape: Shape::Point,
        terms: vec![Term::Pair(PairLaw::LennardJones(LennardJonesLaw {
            pairs,
            is_shifted: false,
            has_tail: true,
        }))],
        is_flat: false,
        thermostat: None,
        walls: Vec::new(),
        fed_radii: Vec::new(),
    }
}

pub fn particles_at(positions: &[[f64; 3]]) -> Particles {
    let mut particles = Particles::new(0..positions.len());
    particles.set_vectors(Quantity::POSITION, positions);
    particles
}

pub fn model_of(system: &System, particles: &Particles) -> Model {
    Model::new(system, &Numerics::choose(system, particles, 0.0, false).unwrap())
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn a_position_round_trips_through_the_lattice(side in 6.0..1e5, fractions in prop::array::uniform3(0.0..1.0), boundary in boundaries()) {
        let position = fractions.map(|fraction: f64| fraction * side);
        let model = model_of(&atoms(side, boundary), &particles_at(&[position]));
        let (anchor, offset) = model.anchor_and_offset(position).unwrap();
        let skin = model.neighbourhood.as_ref().unwrap().grid.skin;
        for (axis, found) in model.position(anchor, offset).into_iter().enumerate() {
            prop_assert!((found - position[axis]).abs() < 1e-14 * side && offset[axis].abs() < skin / 8.0);
        }
    }

    #[test]
    fn chosen_numerics_are_valid_and_round_trip_through_json(side in 6.0..1e5, boundary in boundaries()) {
        let system = atoms(side, boundary);
        let numerics = Numerics::choose(&system, &particles_at(&[[1.0; 3]]), 0.0, true).unwrap();
        prop_assert!(numerics.suits(&system));
        prop_assert_eq!(serde_json::from_str::<Numerics>(&serde_json::to_string(&numerics).unwrap()).unwrap(), numerics);
    }

    #[test]
    fn each_radius_is_within_a_factor_of_two_of_its_level(radii in prop::collection::vec(1e-3..1.0, 1..50)) {
        let levels = store::grid::levels_of(radii.iter().map(|&radius| (radius, radius)).chain([(0.02, 0.3)]), Default::default());
        for radius in radii.into_iter().chain((2..=30).map(|hundredths| f64::from(hundredths) / 100.0)) {
            prop_assert_eq!(levels.iter().filter(|level| radius > level.above && radius <= level.reach).count(), 1);
        }
        prop_assert!(levels.iter().all(|level| level.reach == 2.0 * level.above));
    }

    #[test]
    fn removing_and_appending_rows_keeps_ids_and_kinds(stays in prop::collection::vec(any::<bool>(), 1..60)) {
        let numbered = |ids: &[usize]| {
            let mut particles = particles_at(&ids.iter().map(|&id| [id as f64; 3]).collect::<Vec<_>>());
            particles.ids = Some(ids.iter().map(|&id| id as u32).collect());
            particles.kinds = Default::default();
            ids.iter().for_each(|&id| particles.kinds.push(id as u32 / 7 % 2, 1));
            particles
        };
        let (kept, gone): (Vec<usize>, Vec<usize>) = (0..stays.len()).partition(|&row| stays[row]);
        let mut particles = numbered(&(0..stays.len()).collect::<Vec<_>>());
        particles.remove_rows(&gone);
        particles.append(numbered(&[100, 101]));
        prop_assert_eq!(particles, numbered(&[kept, vec![100, 101]].concat()));
    }

    #[test]
    fn gathering_sorts_particles_by_id(ids in prop::collection::hash_set(0..40u32, 1..40)) {
        let ids: Vec<u32> = ids.into_iter().collect();
        let model = model_of(&atoms(10.0, [Boundary::Wall; 3]), &particles_at(&[[1.0; 3]]));
        let particle = |index: usize| StoredParticle { velocity: [ids[index].into(); 3], ..StoredParticle::default() };
        let state = State::gather(&model, &ids, particle, no_columns);
        let frame = Snapshot::gather(&model, Requests::ALL, &ids, particle, no_columns).particles;
        prop_assert!(state.ids.is_sorted());
        for (row, &id) in state.ids.iter().enumerate() {
            prop_assert_eq!(state.velocities[row][0], f64::from(id));
            prop_assert_eq!(frame.id(row), id as usize);
            prop_assert_eq!(frame.get(Quantity::Vx, row), f64::from(id) * model.units.speed());
        }
    }
}

#[test]
fn a_table_of_pairs_shrinks_only_if_all_are_alike() {
    assert_eq!(PairTable::new(3, |_, _| 7).pairs(), [7]);
    assert_eq!(*PairTable::new(3, |_, _| 7).get(2, 1), 7);
    assert_eq!(*PairTable::new(3, |first, second| 10 * first + second).get(2, 1), 21);
}

#[test]
fn the_tail_correction_matches_nist() {
    // The reference is 800 atoms in a cube of side 10 with a cutoff of 3σ, from NIST's Standard Reference Simulation
    // Website.
    let pairs = PairTable::new(1, |_, _| AtomPair {
        epsilon: 1.0,
        sigma: 1.0,
        cutoff: 3.0,
    });
    let tail = LennardJonesLaw {
        pairs,
        is_shifted: false,
        has_tail: true,
    }
    .tail(&[300, 500], 1000.0, false);
    assert!((tail.potential + 198.49).abs() < 0.01);
}

#[test]
fn compensations_hold_what_f32_cannot() {
    let system = System {
        precision: Precision::F32,
        ..atoms(10.0, [Boundary::Wall; 3])
    };
    let mut particles = particles_at(&[[1.0; 3]]);
    particles.set(Quantity::Vx, Column::F64(vec![0.1]));
    let model = Model::new(&system, &Numerics::choose(&system, &particles, 0.0, true).unwrap());
    let stored = State::from_particles(&model, &particles).unwrap().particle(0);
    assert_eq!(stored.velocity[0], f64::from(stored.velocity[0] as f32));
    assert_eq!(
        (stored.velocity[0] + stored.compensations.velocity[0]) * model.units.speed(),
        0.1
    );
}

#[test]
fn a_kick_adds_each_term_of_a_field_with_its_sign() {
    use super::laws::fields::{Acceleration, Kick, OTHERS, POSITION, VARIABLES, VELOCITY};
    use crate::formula::{Binary, Graph};

    let mut graph = Graph::default();
    let [x, vx] = [POSITION, VELOCITY].map(|number| graph.variable(number));
    let terms = [
        (Binary::Subtract, x, vx),
        (Binary::Subtract, vx, x),
        (Binary::Add, vx, x),
    ];
    let parts = terms.map(|(sign, a, b)| graph.binary(sign, a, b));
    let units = super::Units {
        length: 1.0,
        time: 1.0,
        mass: 1.0,
    };
    let kick = Kick::new(
        &[Acceleration { graph, parts }],
        &units,
        [0.0; 3],
        0.1,
        Default::default(),
    );
    let mut variables = [0.0; VARIABLES];
    (variables[POSITION], variables[VELOCITY]) = (1.0, 10.0);
    variables[OTHERS..][..3].fill(100.0);
    assert_eq!(kick.at(variables, 0), [91.0, 109.0, 111.0]);
}
