//! Checks that the shortcuts give the results of the narrow phase.

use glam::DVec3;
use proptest::prelude::*;

use super::clearance::Clearance;
use super::reduction::{WallContact, drop_hidden};
use crate::cpu::start::engine;
use crate::geometry::Primitive;
use crate::scene::{Budget, Scene, Setup, build_system};
use crate::simulation::set_up;
use crate::system::tests::{model_of, seeded};
use crate::system::{Clock, Start, State};

/// Returns the vectors from a sphere's centre to its contacts, as the narrow phase defines them.
fn contacts(primitives: &[Primitive], center: DVec3, range: f64) -> Vec<DVec3> {
    let offsets = primitives.iter().map(|primitive| primitive.offset_from(center));
    let mut contacts = Vec::from_iter(
        offsets
            .filter(|offset| offset.length() < range)
            .map(|offset| WallContact {
                sphere: 0,
                nearby: 0,
                wall: 0,
                offset,
                lane: 0,
                fraction: 1.0,
            }),
    );
    drop_hidden(&mut contacts, |_| false);
    contacts.iter().map(|contact| contact.offset).collect()
}

fn vectors(size: f64) -> impl Strategy<Value = DVec3> {
    prop::array::uniform3(-size..size).prop_map(DVec3::from)
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn within_its_clearance_a_sphere_touches_one_face_or_nothing(
        heights in prop::array::uniform4(prop_oneof![Just(0.0), -2.0..2.0]),
        origin in vectors(1.5),
        directions in prop::array::uniform16(vectors(1.0)),
        may_touch: bool,
    ) {
        // Four triangles meet at the origin, in flat joints, ridges and valleys.
        let rim = [DVec3::X, DVec3::Y, -DVec3::X, -DVec3::Y];
        let corner = |number: usize| 3.0 * rim[number % 4] + DVec3::Z * heights[number % 4];
        let primitives = [0, 1, 2, 3].map(|first| Primitive::Triangle([DVec3::ZERO, corner(first), corner(first + 1)]));
        let distances = primitives.iter().map(|primitive| (primitive, primitive.offset_from(origin).length()));
        if let Some(clearance) = Clearance::find(origin, 1.0, may_touch, distances) {
            prop_assert!(may_touch || !clearance.may_touch());
            for direction in directions {
                let center = origin + direction.normalize() * clearance.margin;
                let to_face = clearance.normal * clearance.normal.dot(clearance.corner - center);
                let found = contacts(&primitives, center, 1.0);
                prop_assert_eq!(found.len(), usize::from(to_face.length() < clearance.range));
                prop_assert!(found.iter().all(|offset| offset.distance(to_face) < 1e-9));
            }
        }
    }
}

#[test]
fn grains_in_a_drum_get_the_same_bytes_with_and_without_shortcuts() {
    for precision in ["f32", "f64"] {
        let text = format!(
            "dt = 4e-5\ngravity = 9.81\nrun.precision = '{precision}'\n\
             [contact]\nmodel = 'hertz'\nyoungs_modulus = 1e7\npoisson_ratio = 0.3\nrestitution = 0.3\n\
             friction = 0.4\nrolling_friction = 0.1\n\
             [[particles]]\ncount = 200\nlayout = 'grid'\nradius = 0.004\ndensity = 2500\nvelocity = [0.3, -1, -0.5]\n\
             region = {{ min = [-0.04, -0.06, 0], max = [0.04, -0.03, 0.09] }}\n\
             [[walls]]\nmesh = '{}/benches/scenes/drum.stl'\nmotion = [{{ spin = [0, 0, 3], center = [0, 0, 0] }}]\n\
             [[walls]]\nshape = 'plane'\npoint = [0.06, 0, 0]\nnormal = [-1, 0, 0]\n",
            env!("CARGO_MANIFEST_DIR")
        );
        let Setup { scene, particles, .. } = set_up(Scene::from_toml(&text).unwrap(), &Budget::ALONE).unwrap();
        let mut model = model_of(&build_system(&scene), &particles);
        let run = |model: &_| {
            let start = Start::Interacting {
                model,
                state: State::from_particles(model, &particles).unwrap(),
                properties: &particles,
            };
            let mut engine = engine(start, Clock::default()).unwrap();
            engine.advance(3000).unwrap();
            engine.state().unwrap().unwrap()
        };
        let with_shortcuts = run(&model);
        // New lists start with every shortcut closed.
        let wall_set = model.wall_set.as_mut().unwrap();
        assert!(std::mem::replace(&mut wall_set.steps_between_listings, 1) > 10);
        assert!(with_shortcuts.wall_contacts.len() > 20);
        assert!(with_shortcuts == run(&model));
    }
}
