//! Checks closest points against the conditions that define them, and the bounding volume hierarchy against a search of
//! every triangle.

use glam::{DAffine3, DVec2, DVec3};
use proptest::prelude::*;

use super::*;
use crate::system::tests::seeded;

fn point() -> impl Strategy<Value = DVec3> {
    prop::array::uniform3(-1.0..1.0).prop_map(DVec3::from)
}

fn cube(half: f64) -> Vec<Triangle> {
    let face = |(axis, sign): (usize, f64)| {
        let corner = |u: f64, v: f64| {
            half * (DVec3::AXES[axis] * sign + DVec3::AXES[(axis + 1) % 3] * u + DVec3::AXES[(axis + 2) % 3] * v)
        };
        [
            [corner(-1.0, -1.0), corner(1.0, -1.0), corner(1.0, 1.0)],
            [corner(-1.0, -1.0), corner(1.0, 1.0), corner(-1.0, 1.0)],
        ]
    };
    (0..3)
        .flat_map(|axis| [(axis, -1.0), (axis, 1.0)])
        .flat_map(face)
        .collect()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_closest_point_is_on_the_triangle_and_no_point_of_it_is_closer(corners in prop::array::uniform3(point()), from in point()) {
        let offset = Primitive::Triangle(corners).offset_from(from);
        let area = |[a, b, c]: Triangle| (b - a).cross(c - a).length();
        let parts: f64 = (0..3).map(|edge| area([from + offset, corners[edge], corners[(edge + 1) % 3]])).sum();
        prop_assert!((parts - area(corners)).abs() < 1e-12);
        prop_assert!(corners.iter().all(|&corner| (corner - from).dot(offset) > offset.length_squared() - 1e-12));
    }

    #[test]
    fn the_index_finds_what_a_full_search_does(seeds in prop::collection::vec(prop::array::uniform3(point()), 1..80), from in point(), reach in 0.01..0.7) {
        let mesh = Surface::mesh(seeds.iter().map(|&[a, b, c]| [a, a + 0.3 * b, a + 0.3 * c]).collect());
        let expected: Vec<usize> = (0..mesh.primitives.len()).filter(|&primitive| mesh.primitives[primitive].offset_from(from).length() < reach).collect();
        let mut found = Vec::new();
        mesh.primitives_near(from, reach, |primitive, _| found.push(primitive));
        if let Some(near) = PrimitiveCells::new(&mesh, reach, 500).unwrap().near(&mesh, from, reach) {
            prop_assert!(expected.iter().all(|&primitive| near.contains(&(primitive as u32))));
        }
        prop_assert_eq!(found, expected);
        prop_assert_eq!(&Surface::mesh(mesh.triangles().rev().map(|&[a, b, c]| [c, b, a]).collect()), &mesh);
    }

    #[test]
    fn a_sphere_is_as_far_away_as_its_facets_and_its_normal_turns_as_predicted(from in point(), shift in point()) {
        let sphere = Surface::sphere(0.7, DAffine3::IDENTITY);
        let facets = sphere.facets(sphere.placing, Region::EMPTY).unwrap();
        let [exact, faceted] = [&sphere, &facets].map(|surface| surface.closest_primitive(from, 9.0).unwrap().1);
        prop_assert!((exact - faceted).abs() < 2e-3);
        prop_assume!(from.length() > 0.35 && exact > 1e-3);
        let offset = |point: DVec3| sphere.primitives[0].offset_from(point);
        let change = offset(from).normalize() - offset(from + 1e-6 * shift).normalize();
        prop_assert!(change.distance(sphere.primitives[0].normal_change(from, offset(from), 1e-6 * shift)) < 1e-10);
    }

    #[test]
    fn a_section_is_touched_only_in_its_plane(triangles in prop::collection::vec(prop::array::uniform3(point()), 1..9), from in point()) {
        for primitive in Surface::section(&cut_by_plane(&triangles)).primitives {
            let offset = primitive.offset_from(from.with_z(0.0));
            prop_assert!(offset.z.abs() < 1e-15);
            let touched = from.with_z(0.0) + offset;
            prop_assert!(triangles.iter().any(|&corners| Primitive::Triangle(corners).offset_from(touched).length() < 1e-12));
        }
    }

    #[test]
    fn a_cone_is_as_far_away_as_its_facets(from in point()) {
        let cone = Surface::revolved(&[DVec2::new(0.2, -0.5), DVec2::new(0.8, 0.5), DVec2::new(0.0, 0.5)], DAffine3::IDENTITY);
        let facets = cone.facets(cone.placing, Region::EMPTY).unwrap();
        let [exact, faceted] = [&cone, &facets].map(|surface| surface.closest_primitive(from, 9.0).unwrap().1);
        prop_assert!((exact - faceted).abs() < 1e-3);
    }
}

#[test]
fn the_inside_is_the_cavity_and_not_the_solids() {
    let shell = Surface::mesh([cube(1.0), cube(0.9), cube(0.2)].concat());
    let inside = Enclosure::new(&shell.into()).unwrap();
    assert_eq!(
        [0.0, 0.5, 0.95, 1.1].map(|x| inside.holds(DVec3::new(x, 0.01, 0.02))),
        [false, true, false, false]
    );
    assert!(Enclosure::new(&Surface::mesh(cube(1.0)[1..].to_vec()).into()).is_none());
}
