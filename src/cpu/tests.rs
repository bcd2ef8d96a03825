//! Checks the CPU's neighbour lists, gravity solver and step against direct sums over all pairs.

use fearless_simd::prelude::*;
use glam::DVec3;
use proptest::prelude::*;

use super::gravity::expansion::Expansion;
use super::gravity::solver::GravitySolver;
use super::gravity::tree::Tree;
use super::simd::register::Register;
use super::simd::vectors::vec3;
use super::step::blocks::Blocks;
use super::step::dynamics::Dynamics;

use super::neighbours::cluster_list::{ClusterList, ClusterSearch};
use super::neighbours::search::Scratch;
use super::neighbours::sorting::Sorted;
use super::potential::clusters::Clusters;
use super::potential::lennard_jones::LennardJones;
use super::step::listed_store::ListedStore;
use crate::geometry::Boundary;
use crate::particles::Quantity;
use crate::simd::with_simd;
use crate::system::laws::gravity::GravityField;
use crate::system::tests::{atoms, boundaries, model_of, particles_at, seeded};
use crate::system::{Clock, Engine, GravityLaw, Requests, State, Sum, System, Term};

fn points(most: usize) -> impl Strategy<Value = Vec<[f64; 3]>> {
    prop::collection::vec(prop::array::uniform3(0.0..1.0), 2..most)
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn the_lists_hold_each_neighbour_once(fractions in points(300), side in 5.7..14.0, boundary in boundaries(), in_clusters: bool) {
        let positions: Vec<[f64; 3]> = fractions.iter().map(|point| point.map(|fraction| fraction * side)).collect();
        let particles = particles_at(&positions);
        let model = model_of(&atoms(side, boundary), &particles);
        let mut blocks = Blocks::<f64>::new(&model, &State::from_particles(&model, &particles).unwrap(), &particles);
        let sorted = Sorted::new(model.neighbourhood.as_ref().unwrap(), &mut blocks, (0..positions.len() as u32).collect(), None);

        let distance = |a: usize, b: usize| {
            let along = |axis: usize| {
                let separation = (positions[a][axis] - positions[b][axis]).abs();
                if boundary[axis] == Boundary::Periodic { separation.min(side - separation) } else { separation }
            };
            DVec3::from([0, 1, 2].map(along)).length()
        };
        let mut listed = vec![vec![0; positions.len()]; positions.len()];
        let mut note = |first: usize, second: usize| {
            let [a, b] = [first, second].map(|index| sorted.blocks.id(index) as usize);
            assert!(first < second && second < positions.len());
            listed[a][b] += 1;
            listed[b][a] += 1;
        };
        if in_clusters {
            let mut list = ClusterList::default();
            ClusterSearch::default().list::<f32>(&sorted.cell_grid, 0..positions.len(), &(0..positions.len()), &mut list);
            for (cluster, sections) in list.clusters() {
                for partner in list.entries(sections.all) {
                    for bit in (0..16).filter(|bit| partner.pairs >> bit & 1 == 1) {
                        note(4 * cluster + bit / 4, 4 * partner.cluster as usize + bit % 4);
                    }
                }
            }
        } else {
            let mut scratch = Scratch::default();
            for block in (0..sorted.blocks.chunk_count()).flat_map(|chunk| sorted.blocks_of(chunk)) {
                scratch.search(&sorted.cell_grid, block.clone());
                for (lane, own) in block.enumerate() {
                    scratch.neighbours(lane).iter().for_each(|&other| note(own, other as usize));
                }
            }
        }
        // The cutoff plus the skin is 3.0. The lists are built from anchors, so skip distances within 0.02 of that.
        for (a, row) in listed.iter().enumerate() {
            for (b, &times) in row.iter().enumerate().filter(|&(b, _)| a != b && (distance(a, b) - 3.0).abs() > 0.02) {
                prop_assert_eq!(times, usize::from(distance(a, b) < 3.0));
            }
        }
    }

    #[test]
    fn the_error_of_an_expansion_falls_with_the_order_that_it_leaves_out(points in points(8), softening in 0.0..1f64) {
        // Mirroring the sources makes their third moments vanish.
        let mirrored: Vec<DVec3> = points.iter().flat_map(|&point| [1.0, -1.0].map(|side| side * DVec3::from(point))).collect();
        let away = DVec3::new(0.7, -0.4, 0.6);
        let error = |size: f64| {
            let bodies: Vec<[f64; 4]> = mirrored.iter().map(|&point| (away + point * size).extend(1.0).into()).collect();
            let mut tree = Tree::<f64>::default();
            tree.rebuild(&bodies);
            let mut expansion = Expansion::NONE.moved_to(DVec3::ZERO, size);
            with_simd!(simd => expansion.add(simd, &tree.cells, &[0], softening * softening));
            let target = DVec3::new(0.5, 0.6, -0.4) * size;
            let inner = expansion.moved_to(target * 0.8, size / 3.0);
            let found: [f64; 3] = with_simd!(simd => {
                let (attraction, _) = inner.field::<_, f64>(simd, vec3!(|axis| Register::<_, f64>::new(simd, 0).splat(target[axis])));
                vec3!(|axis| attraction.0[axis].as_slice()[0]).0
            });
            let attraction = |body: &[f64; 4]| {
                let separation = DVec3::from_slice(body) - target;
                separation / (separation.length_squared() + softening * softening).powf(1.5)
            };
            bodies.iter().map(attraction).sum::<DVec3>().distance(found.into())
        };
        let ratio = error(0.002) / error(0.001);
        prop_assert!((14.0..18.0).contains(&ratio), "{ratio}");
    }

    #[test]
    fn a_tree_that_opens_every_node_is_the_plain_sum(points in points(400)) {
        let bodies: Vec<[f64; 4]> = points.iter().map(|&[x, y, z]| [x, y, z, x]).collect();
        let law = GravityField { constant: 1.0, softening_squared: 1e-4, well_depth: 100.0, theta: Some(0.0), farthest: 1e9 };
        let mut solver = GravitySolver::default();
        for (&point, field) in points.iter().zip(solver.solve(&law, &bodies, false, crate::world::World::ALONE)) {
            let attraction = |&other: &[f64; 3]| {
                let separation = DVec3::from(other) - DVec3::from(point);
                separation * other[0] / (separation.length_squared() + 1e-4).powf(1.5)
            };
            let expected: DVec3 = points.iter().map(attraction).sum();
            prop_assert!(expected.distance(DVec3::from_slice(field)) < 1e-9 * expected.length().max(1.0));
        }
    }
}

#[test]
fn force_terms_add_up_in_one_step_whatever_the_ids() {
    let mutual_gravity = Term::MutualGravity(GravityLaw {
        constant: 3.0,
        softening: 0.0,
        theta: 0.5,
        uses_tree: false,
    });
    let mut system = System {
        gravity: [0.5, 0.0, 0.0],
        ..atoms(10.0, [Boundary::Open; 3])
    };
    system.add_term(mutual_gravity);
    let mut particles = particles_at(&[[1.0, 1.0, 1.0], [2.5, 1.0, 1.0]]);
    particles.ids = Some(vec![7, 4000]);
    let model = model_of(&system, &particles);
    let neighbourhood = model.neighbourhood.clone().unwrap();
    let crate::system::PairLaw::LennardJones(law) = &neighbourhood.law else {
        unreachable!()
    };
    let state = State::from_particles(&model, &particles).unwrap();
    let store = ListedStore::<f64>::new(
        Box::new(Clusters::new(LennardJones::new(law))),
        &model,
        &neighbourhood,
        state,
        &particles,
    );
    let energy_unit = model.units.energy();
    let mut dynamics = Dynamics::new(model, Box::new(store), Clock::default());

    let potential = dynamics.observe(Requests::ALL).unwrap().tally[Sum::Potential].value() * energy_unit;
    assert!((potential - (4.0 * (1.5f64.powi(-12) - 1.5f64.powi(-6)) - 3.0 / 1.5)).abs() < 1e-9);
    dynamics.advance(1).unwrap();
    let after = dynamics.observe(Requests::ALL).unwrap().particles;
    let attraction = 24.0 * (1.5f64.powi(-7) - 2.0 * 1.5f64.powi(-13)) + 3.0 / (1.5 * 1.5);
    assert_eq!(after.ids, particles.ids);
    assert!((after.get(Quantity::Vx, 0) / system.dt - (0.5 + attraction)).abs() < 1e-4);
    assert!((after.get(Quantity::Vx, 1) / system.dt - (0.5 - attraction)).abs() < 1e-4);
}
