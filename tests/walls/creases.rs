//! Checks that the elastic force of a faceted wall conserves energy, and does not depend on how the wall is
//! triangulated.

use std::f64::consts::{PI, TAU};

use crate::common::meshes::*;
use crate::common::*;
use crate::walls::contacts::{LAW, MESH, at_rest, balls};

/// Two elastic laws. With either, a sphere of radius 0.5 at a speed of 3 overlaps a wall by about 6% of its radius.
const ELASTIC: [&str; 2] = [
    "[contact]\nstiffness = 1e4\n",
    "[contact]\nmodel = 'hertz'\nyoungs_modulus = 7e4\npoisson_ratio = 0.3\n",
];
const SPEED: f64 = 3.0;

fn launched(position: DVec3, velocity: DVec3) -> [f64; 9] {
    let ([x, y, z], [vx, vy, vz]) = (position.to_array(), velocity.to_array());
    [x, y, z, vx, vy, vz, 0.0, 0.0, 0.0]
}

/// Returns the position and velocity of a sphere just inside a convex surface round the origin, moving towards an edge.
fn aimed_at_a_crease(runner: &mut TestRunner, surface: &[Triangle]) -> (DVec3, DVec3) {
    let corners = surface[draw(runner, 0..surface.len())];
    let first = draw(runner, 0..3usize);
    // A third of the spheres aim at a vertex.
    let fraction = draw(runner, -0.5..1.0f64).max(0.0);
    let outward = (corners[first].lerp(corners[(first + 1) % 3], fraction) + 0.1 * draw(runner, in_cube())).normalize();
    let room = |[a, b, c]: &Triangle| {
        let normal = (b - a).cross(c - a).try_normalize()?;
        let normal = normal * normal.dot(*a).signum();
        Some((normal.dot(*a) - 0.501) / normal.dot(outward)).filter(|&distance| distance > 0.0)
    };
    let distance = surface.iter().filter_map(room).fold(f64::INFINITY, f64::min);
    (
        outward * distance,
        (outward + 0.7 * draw(runner, in_cube())).normalize() * SPEED,
    )
}

fn bounce(law: &str, wall: &str, mesh: &[Triangle], rows: &[[f64; 9]], backend: &str) -> Table {
    let lab = balls("dt = 1e-4\nsteps = 1500", &format!("{law}{wall}"), rows);
    lab.write("w.stl", ascii_stl(mesh));
    lab.trace(&format!("s.toml {backend} --every 300"))
}

/// Checks each sphere's largest kinetic energy in the last three frames, since any one frame may catch a second bounce.
fn assert_energies_are_kept(trace: &Table, rows: &[[f64; 9]], case: &str) {
    let frames = [900, 1200, 1500].map(|step| trace.at_step(step).vectors("v"));
    let mut bounced = 0;
    for (row, start) in rows.iter().enumerate() {
        let energy = frames
            .iter()
            .map(|frame| frame[row].length_squared())
            .fold(0.0, f64::max);
        assert_near(energy, SPEED * SPEED, 0.005, &format!("{case}, {start:?}"));
        bounced += usize::from(frames[2][row].distance(DVec3::from_slice(&start[3..])) > 0.5);
    }
    assert!(bounced * 10 >= rows.len() * 9, "{case}: only {bounced} bounced");
}

/// Returns the curved side of a drum of radius 3, without its ends.
fn tube(facets: usize, sections: usize, [start, end]: [f64; 2]) -> Vec<Triangle> {
    sheet([facets, sections], |u, v| {
        DVec3::new(3.0 * (TAU * u).sin(), -3.0 * (TAU * u).cos(), start + (end - start) * v)
    })
}

/// Returns spheres that are about to hit the drum's creases. Each is alone in a section of the drum that is 2 long.
fn spheres_in_a_drum(facets: usize, count: usize) -> Vec<[f64; 9]> {
    let mut runner = TestRunner::new(seeded(1));
    let ring = tube(facets, 1, [-1e-3, 1e-3]);
    let sphere = |number: usize| {
        let (position, velocity) = aimed_at_a_crease(&mut runner, &ring);
        launched(position.with_z(2.0 * number as f64 + 1.0), velocity)
    };
    (0..count).map(sphere).collect()
}

#[test]
fn each_bounce_in_a_faceted_drum_keeps_its_energy() {
    for (index, facets) in [12, 18, 28, 48, 150, 1000].into_iter().enumerate() {
        let rows = spheres_in_a_drum(facets, 1000);
        for (number, backend) in backends().into_iter().enumerate() {
            let law = ELASTIC[(index + number) % 2];
            let trace = bounce(law, MESH, &tube(facets, 1, [0.0, 2000.0]), &rows, backend);
            assert_energies_are_kept(&trace, &rows, &format!("{backend}, {facets} facets"));
        }
    }
}

#[test]
fn each_bounce_in_a_meshed_sphere_keeps_its_energy() {
    let globe = sheet([14, 7], |u, v| {
        DVec3::new(
            (TAU * u).cos() * (PI * v).sin(),
            (PI * v).cos(),
            (TAU * u).sin() * (PI * v).sin(),
        ) * 3.0
    });
    let mut runner = TestRunner::new(seeded(1));
    let (mut mesh, mut rows) = (Vec::new(), Vec::new());
    // Each globe holds two spheres, on opposite sides.
    for number in 0..500 {
        let center = DVec3::new((number % 8).into(), (number / 8 % 8).into(), (number / 64).into()) * 7.0;
        mesh.extend(globe.iter().map(|corners| corners.map(|corner| corner + center)));
        let (position, velocity) = aimed_at_a_crease(&mut runner, &globe);
        let velocities = [velocity, (-velocity + draw(&mut runner, in_cube())).normalize() * SPEED];
        rows.extend([
            launched(center + position, velocities[0]),
            launched(center - position, velocities[1]),
        ]);
    }
    for backend in backends() {
        for law in ELASTIC {
            assert_energies_are_kept(&bounce(law, MESH, &mesh, &rows, backend), &rows, backend);
        }
    }
}

#[test]
fn each_bounce_between_two_edges_keeps_its_energy() {
    // The edges of a slot 0.4 wide touch a sphere with normals about 50° apart, and those normals turn as it moves.
    let plate = |side: f64| sheet([1, 3], move |u, v| DVec3::new(side * (0.2 + 3.0 * u), 0.0, 400.0 * v));
    let slot = [plate(1.0), plate(-1.0)].concat();
    let rims = "[[walls]]\nshape = 'disc'\ncenter = [0, 0, 0]\nnormal = [0, 1, 0]\nradius = 63.8\n\
                [[walls]]\nshape = 'disc'\ncenter = [0, 0, 0]\nnormal = [0, 1, 0]\nradius = 70\nhole = 64.2";
    let mut runner = TestRunner::new(seeded(1));
    for (wall, is_round) in [(MESH, false), (rims, true)] {
        let sphere = |number: u32| {
            let across = draw(&mut runner, -0.04..0.04);
            let (sine, cosine) = (TAU * f64::from(number) / 200.0).sin_cos();
            let position = match is_round {
                true => DVec3::new((64.0 + across) * cosine, 0.48, (64.0 + across) * sine),
                false => DVec3::new(across, 0.48, 2.0 * f64::from(number) + 1.0),
            };
            launched(
                position,
                (0.5 * draw(&mut runner, in_cube()) - DVec3::Y).normalize() * SPEED,
            )
        };
        let rows: Vec<_> = (0..200).map(sphere).collect();
        for (backend, law) in backends().into_iter().zip(ELASTIC) {
            assert_energies_are_kept(
                &bounce(law, wall, &slot, &rows, backend),
                &rows,
                &format!("{backend}, {wall}"),
            );
        }
    }
}

#[test]
fn neither_the_triangles_nor_the_place_of_a_drum_change_a_bounce() {
    let rows = spheres_in_a_drum(36, 100);
    let whole = tube(36, 1, [0.0, 200.0]);
    let quartered = |&[a, b, c]: &Triangle| {
        let [ab, bc, ca] = [a.lerp(b, 0.97), b.midpoint(c), c.lerp(a, 0.02)];
        [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]
    };
    let far = DVec3::new(1e6, -1e6, 1e6);
    let cases = [
        (tube(36, 300, [0.0, 200.0]), DVec3::ZERO),
        (tube(36, 1, [-700.0, 900.0]), DVec3::ZERO),
        // These triangles meet in T-junctions.
        (
            tube(36, 40, [0.0, 200.0]).iter().flat_map(quartered).collect(),
            DVec3::ZERO,
        ),
        (
            whole.iter().map(|corners| corners.map(|corner| corner + far)).collect(),
            far,
        ),
    ];
    for backend in backends() {
        let expected = bounce(LAW, MESH, &whole, &rows, backend).at_step(1500);
        for (index, (mesh, shift)) in cases.iter().enumerate() {
            let moved = |row: &[f64; 9]| launched(DVec3::from_slice(row) + shift, DVec3::from_slice(&row[3..]));
            let found = bounce(LAW, MESH, mesh, &rows.iter().map(moved).collect::<Vec<_>>(), backend).at_step(1500);
            for prefix in ["v", "w"] {
                for (found, expected) in found.vectors(prefix).iter().zip(expected.vectors(prefix)) {
                    assert!(
                        found.distance(expected) < 0.005 * SPEED,
                        "{backend}, case {index}: {found} is not {expected}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_bounce_beside_a_shallow_crease_keeps_its_energy() {
    let lab = Lab::with_fixtures("faults");
    for backend in backends() {
        assert_near(
            lab.stats(&format!("crease.toml {backend} --every 1e9")).last("kinetic"),
            4.5,
            1e-3,
            backend,
        );
    }
}

#[test]
fn a_sphere_comes_to_rest_in_the_tip_of_a_faceted_cone() {
    for backend in backends() {
        for (facets, slope) in [(64, 1.0f64), (150, 1.0)] {
            let cone = sheet([facets, 1], |u, v| {
                DVec3::new((TAU * u).cos(), slope, (TAU * u).sin()) * 3.0 * v
            });
            let start = at_rest([0.01, 0.52 * slope.hypot(1.0), 0.004]);
            let lab = balls(
                "steps = 2500\ndt = 4e-4\ngravity = 10",
                &format!("{LAW}{MESH}"),
                &[start],
            );
            lab.write("w.stl", ascii_stl(&cone));
            let stats = lab.stats(&format!("s.toml {backend} --every 1e9"));
            let force = *stats.vectors("w_f").last().unwrap();
            assert!(
                force.distance(-10.0 * DVec3::Y) < 0.1,
                "{backend}, {facets} facets: {force}"
            );
        }
    }
}

#[test]
fn friction_holds_while_a_sphere_rolls_over_a_crease() {
    // The sphere rolls down a slope of 20° and over a crease of 1° or 3°. If it lost its history there, it would slip.
    for backend in backends() {
        for degrees in [1.0f64, 3.0] {
            let rise = degrees.to_radians().tan();
            let vee = sheet([2, 1], |u, v| {
                DVec3::new(8.0 * u - 4.0, (8.0 * u - 4.0).max(0.0) * rise, 2.0 * v - 1.0)
            });
            let start = at_rest([-0.1, 0.4995, 0.0]);
            let lab = balls(
                "steps = 900\ndt = 4e-4\ngravity = [3.6, -10, 0]",
                &format!("{LAW}{MESH}"),
                &[start],
            );
            lab.write("w.stl", ascii_stl(&vee));
            let trace = lab.trace(&format!("s.toml {backend} --every 5"));
            assert!(trace.last("x") > 0.05);
            for (velocity, spin) in trace.vectors("v").iter().zip(trace.column("wz")).skip(80) {
                let slip = velocity.length() + 0.5 * spin;
                assert!(slip.abs() < 0.004, "{backend}, {degrees}°: it slips at {slip}");
            }
        }
    }
}
