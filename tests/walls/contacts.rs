//! Checks single spheres on the seams, creases, corners and rims of walls.

use crate::common::meshes::*;
use crate::common::*;

pub const LAW: &str = "[contact]\nmodel = 'hooke'\nstiffness = 2e4\nrestitution = 0.5\nfriction = 0.5\n";
pub const FLOOR: &str = "[[walls]]\nname = 'w'\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\n";
pub const MESH: &str = "[[walls]]\nname = 'w'\nmesh = 'w.stl'\n";

/// Creates a scene with spheres of radius 0.5 and mass 1, from rows of position, velocity and spin.
pub fn balls(top: &str, tables: &str, rows: &[[f64; 9]]) -> Lab {
    let lab = Lab::with(&format!(
        "{top}\n[[particles]]\nfile = 'in.csv'\nradius = 0.5\nmass = 1\n{tables}"
    ));
    lab.write_rows("in.csv", "x,y,z,vx,vy,vz,wx,wy,wz", rows.iter().map(|row| row.to_vec()));
    lab
}

pub fn at_rest([x, y, z]: [f64; 3]) -> [f64; 9] {
    [x, y, z, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
}

#[test]
fn every_triangulation_of_a_plane_acts_as_the_plane() {
    // On a slope, a lost contact history shows as a jolt. The first two spheres run along seams and over vertices.
    let rows = [
        [-2.0, 0.4995, -2.0, 2.0, 0.0, 2.0, 4.0, 0.0, -4.0],
        [-4.0, 0.4995, -4.8, 6.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [-3.1, 0.4995, 2.63, 1.7, 0.0, 0.3, 0.6, 0.0, -3.4],
        [3.0, 0.7, -3.0, 0.0, -3.0, 0.0, 0.0, 0.0, 5.0],
    ];
    let flat = |side: f64, cells| sheet(cells, |u, v| DVec3::new(u - 0.5, 0.0, v - 0.5) * side);
    let tilings = [
        flat(12.0, [1, 1]),
        flat(12.0, [100, 100]),
        flat(12.0, [400, 1]),
        flat(4000.0, [1, 1]),
    ];
    let top = "dt = 4e-4\nsteps = 2000\ngravity = [1, -10, 0]";
    let law = format!("{LAW}rolling_friction = 0.02\n");
    for backend in backends_and_f64() {
        let results = |lab: Lab| {
            let arguments = format!("s.toml {backend} --every 40");
            (lab.trace(&arguments), lab.stats(&arguments))
        };
        let (expected, expected_loads) = results(balls(top, &format!("{law}{FLOOR}"), &rows));
        for (index, tiling) in tilings.iter().enumerate() {
            let lab = balls(top, &format!("{law}{MESH}"), &rows);
            lab.write("w.stl", ascii_stl(tiling));
            let (found, loads) = results(lab);
            for (prefix, scale) in [("", 0.5), ("v", 1.0), ("w", 2.0)] {
                for (found, expected) in found.vectors(prefix).iter().zip(expected.vectors(prefix)) {
                    assert!(
                        found.distance(expected) < 0.005 * scale,
                        "{backend}, tiling {index}: {prefix} is {found}, not {expected}"
                    );
                }
            }
            for (found, expected) in loads.vectors("w_f").iter().zip(expected_loads.vectors("w_f")) {
                assert!(
                    found.distance(expected) < 0.005 * expected.length(),
                    "{backend}, tiling {index}: {found} is not {expected}"
                );
            }
        }
    }
}

#[test]
fn a_slope_gives_the_acceleration_of_rolling_or_of_sliding() {
    for backend in backends() {
        for degrees in [20.0f64, 70.0] {
            let (sine, cosine) = degrees.to_radians().sin_cos();
            let tables = format!("{LAW}{FLOOR}rotate = {{ axis = [0, 0, 1], degrees = {degrees} }}");
            let lab = balls(
                "duration = 0.5\ndt = 4e-4\ngravity = 10",
                &tables,
                &[at_rest([-0.5 * sine, 0.5 * cosine, 0.0])],
            );
            let expected = if sine / cosine <= 3.5 * 0.5 {
                5.0 / 7.0 * sine
            } else {
                sine - 0.5 * cosine
            };
            assert_near(
                lab.last_frame(&format!("s.toml {backend}")).vectors("v")[0].length(),
                5.0 * expected,
                0.01,
                backend,
            );
        }
    }
}

#[test]
fn corners_creases_and_holes_carry_the_weight() {
    let vee = |degrees: f64| {
        sheet([2, 1], |u, v| {
            DVec3::new(
                2.0 * u - 1.0,
                (2.0 * u - 1.0).abs() * (degrees / 2.0).to_radians().tan(),
                v - 0.3,
            ) * 4.0
        })
    };
    let half_angle = |degrees: f64| (degrees / 2.0).to_radians().cos();
    let hole =
        "[[walls]]\nname = 'w'\nshape = 'disc'\ncenter = [0, 0, 0]\nnormal = [0, 1, 0]\nradius = 2\nhole = 0.3\n";
    // Each case has the wall's keys, its mesh, the height of a sphere that just touches it, and how far a weight of 10
    // then lowers the sphere.
    let cases = [
        (MESH, vee(90.0), 0.5 / half_angle(90.0), 5e-4),
        (MESH, vee(2.0), 0.5 / half_angle(2.0), 5e-4),
        (
            MESH,
            drum(3.0, 4.0, 64)
                .iter()
                .map(|corners| corners.map(|corner| corner - DVec3::Z))
                .collect(),
            0.5 / half_angle(360.0 / 64.0) - 3.0,
            5e-4,
        ),
        (hole, Vec::new(), 0.4, 5e-4 / (2.0 * 0.8 * 0.8)),
    ];
    for backend in backends() {
        for (index, (wall, mesh, height, sinking)) in cases.iter().enumerate() {
            let law = LAW.replace("friction = 0.5", "");
            let lab = balls(
                "steps = 1500\ndt = 4e-4\ngravity = 10",
                &format!("{law}{wall}"),
                &[at_rest([0.0, *height, 0.0])],
            );
            lab.write("w.stl", ascii_stl(mesh));
            let stats = lab.stats(&format!("s.toml {backend} --every 1e9"));
            assert_near(stats.last("w_fy"), -10.0, 0.005, &format!("{backend}, case {index}"));
            assert_near(
                height - stats.last("center_y"),
                *sinking,
                0.01,
                &format!("{backend}, case {index}"),
            );
        }
    }
}

#[test]
fn edges_vertices_and_rims_bounce_along_the_line_to_the_centre() {
    let shape = |keys: &str| format!("[[walls]]\n{keys}\n");
    // The sphere comes from +x and +y, and the closest point of each wall is the origin.
    let cases = [
        (MESH.to_owned(), DVec3::new(0.6, 0.8, 0.0)),
        (format!("{MESH}translate = [0, 0, -1]"), DVec3::new(0.48, 0.64, 0.6)),
        (
            shape("shape = 'disc'\ncenter = [-2, 0, 0]\nnormal = [0, 1, 0]\nradius = 2"),
            DVec3::new(0.6, 0.8, 0.0),
        ),
        (
            shape("shape = 'cylinder'\nstart = [-2, -3, 0]\nend = [-2, 0, 0]\nradius = 2"),
            DVec3::new(0.6, 0.8, 0.0),
        ),
        (
            shape("shape = 'cone'\nstart = [0, -3, 0]\nend = [0, 0, 0]\nradius = [0.5, 0]"),
            DVec3::new(0.6, 0.8, 0.0),
        ),
    ];
    for backend in backends() {
        for (wall, normal) in &cases {
            let [x, y, z] = normal.to_array();
            let lab = balls(
                "steps = 900\ndt = 5e-5",
                &format!("{LAW}{wall}"),
                &[[0.51 * x, 0.51 * y, 0.51 * z, -x, -y, -z, 0.0, 0.0, 0.0]],
            );
            lab.write(
                "w.stl",
                ascii_stl(&sheet([3, 3], |u, v| DVec3::new(-2.0 * u, 0.0, 2.0 * v - 1.0))),
            );
            let after = lab.last_frame(&format!("s.toml {backend}")).vectors("v")[0];
            assert!(after.distance(0.5 * normal) < 0.005, "{backend}, {wall}: {after}");
        }
    }
}

#[test]
fn a_stiff_grain_rests_at_hertzs_overlap_far_along_a_tilted_triangle() {
    let normal = DVec3::new(0.36, 0.8, 0.48);
    let (across, along) = normal.any_orthonormal_pair();
    let overlap = (0.75 * 10.0 * 0.91 / (1e9 * 0.5f64.sqrt())).powf(2.0 / 3.0);
    let law =
        "[contact]\nmodel = 'hertz'\nyoungs_modulus = 1e9\npoisson_ratio = 0.3\nrestitution = 0.1\nfriction = 0.5\n";
    let foot = 700.0 * across + 200.0 * along;
    let axis = |distance: f64| (foot + normal * 600.0 + along * distance).to_array();
    let cylinder = format!(
        "[[walls]]\nname = 'w'\nshape = 'cylinder'\nstart = {:?}\nend = {:?}\nradius = 600\n",
        axis(-900.0),
        axis(300.0)
    );
    for backend in backends() {
        for wall in [MESH, &cylinder] {
            let top = format!("steps = 1500\ndt = 2e-5\ngravity = {:?}", (-10.0 * normal).to_array());
            let lab = balls(
                &top,
                &format!("{law}{wall}"),
                &[at_rest((foot + normal * (0.5 - overlap)).into())],
            );
            lab.write(
                "w.stl",
                ascii_stl(&sheet([1, 1], |u, v| 2000.0 * (across * (u - 0.5) + along * (v - 0.5)))),
            );
            for force in lab.stats(&format!("s.toml {backend} --every 300")).vectors("w_f") {
                assert!(force.distance(-10.0 * normal) < 0.5, "{backend}, {wall}: {force}");
            }
        }
    }
}

#[test]
fn cohesion_holds_a_sphere_under_a_wall_up_to_the_pull_off_force() {
    // The adhesive force is 4π·γ·R = 10.
    let law = format!("{LAW}surface_energy = {}\n{FLOOR}", 5.0 / std::f64::consts::PI);
    for backend in backends() {
        for (gravity, holds) in [(9.0, true), (11.0, false)] {
            let lab = balls(
                &format!("steps = 500\ndt = 4e-4\ngravity = {gravity}"),
                &law,
                &[at_rest([0.0, -0.49995, 0.0])],
            );
            assert_eq!(
                lab.last_frame(&format!("s.toml {backend}")).last("y") > -0.5,
                holds,
                "{backend}"
            );
        }
    }
}

#[test]
fn a_sphere_rocks_in_a_cylinder_with_the_period_of_rolling() {
    let wall = "[[walls]]\nshape = 'cylinder'\nstart = [0, 0, -2]\nend = [0, 0, 2]\nradius = 2\n";
    let period = std::f64::consts::TAU * (7.0 * 1.5 / 50.0f64).sqrt();
    for backend in backends() {
        let lab = balls(
            "steps = 4000\ndt = 4e-4\ngravity = 10",
            &format!("{LAW}{wall}"),
            &[[0.0, -1.5005, 0.0, 0.1, 0.0, 0.0, 0.0, 0.0, -0.2]],
        );
        let xs = lab.trace(&format!("s.toml {backend} --every 5")).column("x");
        assert_near(
            2.0 * 2e-3 * xs.iter().position(|&x| x < 0.0).unwrap() as f64,
            period,
            0.01,
            backend,
        );
    }
}

#[test]
fn a_wall_that_ends_at_periodic_sides_goes_on_across_them() {
    let top = "steps = 2500\ndt = 4e-4\ngravity = 10\n[box]\nmin = [0, -1, 0]\nmax = [3, 3, 3]\nboundary = ['periodic', 'wall', 'periodic']";
    for backend in backends() {
        let lab = balls(
            top,
            &format!("{LAW}{MESH}"),
            &[[2.0, 0.4995, 2.2, 5.0, 0.0, 4.0, 8.0, 0.0, -10.0]],
        );
        lab.write("w.stl", ascii_stl(&sheet([1, 1], |u, v| DVec3::new(u, 0.0, v) * 3.0)));
        for force in lab.stats(&format!("s.toml {backend} --every 7")).vectors("w_f") {
            assert!(force.distance(-10.0 * DVec3::Y) < 0.02, "{backend}: {force}");
        }
    }
}

#[test]
fn a_sphere_never_leaks_through_a_wall() {
    for backend in backends() {
        for speed in [75.0, 120.0, 400.0, 1000.0] {
            let rows = [
                at_rest([5.0, 5.0, 5.0]),
                [0.0, 2.03, 0.0, 0.0, -speed * 1.5, 0.0, 0.0, 0.0, 0.0],
            ];
            let lab = balls("steps = 200\ndt = 2e-4", &format!("{LAW}{FLOOR}"), &rows);
            let message = lab.stderr(1, &format!("run s.toml {backend}"));
            for words in ["step", "particle 1", "passed through the wall `w`", "stiffness"] {
                assert!(message.contains(words), "{backend} at {speed}: {message}");
            }
        }
    }
}
