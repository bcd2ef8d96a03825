//! Checks walls that wrap round a periodic box, and the warnings for walls that cannot.

use crate::common::meshes::*;
use crate::common::*;
use crate::walls::contacts::{FLOOR, LAW, MESH, at_rest, balls};

const BOX: &str = "box = { min = [0, -1, 0], max = [4, 4, 4], boundary = ['periodic', 'open', 'periodic'] }";

fn floor(from: f64, to: f64) -> Vec<Triangle> {
    sheet([1, 1], |u, v| DVec3::new(from + (to - from) * u, 0.0, 4.0 * v))
}

#[test]
fn a_sliding_floor_carries_its_bed_for_ever() {
    let lab = Lab::with_fixtures("faults");
    for backend in backends() {
        let stats = lab.stats(&format!("sliding_floor.toml {backend} --dt 1e-3 --every 1e9"));
        assert_near(stats.last("floor_fy"), -400.0, 0.02, backend);
        // Spheres that rest on others across a periodic side shift the load a little.
        assert_near(stats.last("floor_tz"), -400.0 * stats.last("center_x"), 0.1, backend);
        assert!(stats.last("center_y") > 1.45, "{backend}");
    }
    assert!(!lab.stderr(0, "run sliding_floor.toml --steps 0").contains("warning"));
}

#[test]
fn a_wrapping_floor_is_the_same_as_a_plane() {
    let top = format!("steps = 2500\ndt = 4e-4\ngravity = 10\n{BOX}");
    let motion = "motion = [{ velocity = [27, 0, -14] }, { amplitude = [3, 0, 0], frequency = 1 }]";
    let rows = [at_rest([0.1, 0.4995, 3.9]), at_rest([2.0, 0.4995, 2.0])];
    for backend in backends() {
        let arguments = format!("s.toml {backend} --every 7");
        let expected = balls(&top, &format!("{LAW}{FLOOR}{motion}"), &rows).stats(&arguments);
        for (from, to) in [(0.0, 4.0), (-1.0, 5.5)] {
            let lab = balls(&top, &format!("{LAW}{MESH}{motion}"), &rows);
            lab.write("w.stl", ascii_stl(&floor(from, to)));
            for (found, expected) in lab.stats(&arguments).vectors("w_f").iter().zip(expected.vectors("w_f")) {
                assert!(
                    found.distance(expected) < 0.1,
                    "{backend}, from {from}: {found} is not {expected}"
                );
            }
        }
    }
}

#[test]
fn a_blade_comes_round_again() {
    // The blade starts ahead of the sphere and moves away, so it can only hit the sphere after it has wrapped.
    let blade = "[[walls]]\nshape = 'disc'\ncenter = [3, 2, 2]\nnormal = [1, 0, 0]\nradius = 0.7\n";
    let wall = format!("{LAW}{blade}motion = [{{ velocity = [5, 0, 0] }}]");
    let lab = balls(
        &format!("duration = 0.6\ndt = 2e-4\n{BOX}"),
        &wall,
        &[at_rest([1.0, 2.0, 2.0])],
    );
    for backend in backends() {
        assert_near(
            lab.last_frame(&format!("s.toml {backend}")).last("vx"),
            1.5 * 5.0,
            0.02,
            backend,
        );
    }
}

#[test]
fn a_wall_that_lies_across_a_side_is_felt_on_both() {
    let top = format!("steps = 500\ndt = 4e-4\ngravity = 10\n{BOX}");
    let lab = balls(&top, &format!("{LAW}{MESH}"), &[at_rest([3.0, 0.4995, 2.0])]);
    lab.write("w.stl", ascii_stl(&floor(-1.5, 1.0)));
    for backend in backends() {
        assert_near(
            lab.stats(&format!("s.toml {backend}")).last("w_fy"),
            -10.0,
            0.005,
            backend,
        );
    }
    // A layout must also keep particles clear of the wall's periodic image.
    let group = "[[particles]]\ncount = 200\nradius = 0.1\nregion = { min = [2.6, -0.5, 0], max = [4, 0.5, 4] }";
    lab.write("s.toml", format!("steps = 0\n{BOX}\n{group}\n{LAW}{MESH}"));
    assert!(lab.trace("s.toml").column("y").iter().all(|y| y.abs() >= 0.0999));
}

#[test]
fn runs_repeat_exactly_while_a_rough_floor_wraps() {
    let wall = format!("{LAW}{MESH}motion = [{{ velocity = [11, 0, 6] }}]");
    let group = "[[particles]]\ncount = 30\nradius = 0.3\nregion = { min = [0, 0.2, 0], max = [4, 2, 4] }";
    let lab = Lab::with(&format!("dt = 5e-4\ngravity = 30\n{BOX}\n{group}\n{wall}"));
    let height = |u: f64, v: f64| 0.05 * ((std::f64::consts::TAU * u).sin() + (std::f64::consts::TAU * v).cos());
    lab.write(
        "w.stl",
        ascii_stl(&sheet([8, 8], |u, v| DVec3::new(4.0 * u, height(u, v), 4.0 * v))),
    );
    lab.assert_repeats("s.toml", 1600);
}

#[test]
fn a_wall_that_cannot_be_periodic_draws_a_warning() {
    let ramp = sheet([1, 1], |u, v| DVec3::new(12.0 * u - 4.0, -0.5 * u, 4.0 * v));
    let tube = "[[walls]]\nname = 'w'\nshape = 'cylinder'\nstart = [2, 2, -3]\nend = [2, 2, 9]\nradius = 1.2\n";
    let cases = [
        (
            FLOOR.replace("[0, 1, 0]", "[0.05, 1, 0]"),
            Vec::new(),
            Some("along x: its shape differs"),
        ),
        (
            format!("{FLOOR}motion = [{{ spin = [0, 1, 0] }}]"),
            Vec::new(),
            Some("rotates about another axis"),
        ),
        (MESH.to_owned(), ramp, Some("along x: its shape differs")),
        (MESH.to_owned(), floor(6.0, 7.0), Some("outside the box")),
        (MESH.to_owned(), floor(1.0, 20.0), Some("too long")),
        (
            format!("{MESH}motion = [{{ velocity = [1, 0, 0] }}]"),
            floor(-20.0, 20.0),
            Some("too long"),
        ),
        (
            format!("{MESH}motion = [{{ velocity = [1, 0, 0], until = 9 }}]"),
            floor(-20.0, 20.0),
            None,
        ),
        (
            format!("{FLOOR}motion = [{{ velocity = [1, 0, 1] }}]"),
            Vec::new(),
            None,
        ),
        (
            format!("{tube}motion = [{{ spin = [0, 0, 1], center = [2, 2, 0] }}]"),
            Vec::new(),
            None,
        ),
        (MESH.to_owned(), floor(0.0, 4.0), None),
    ];
    for (wall, mesh, words) in cases {
        let lab = balls(
            &format!("steps = 0\n{BOX}"),
            &format!("{LAW}{wall}"),
            &[at_rest([2.0; 3])],
        );
        lab.write("w.stl", ascii_stl(&mesh));
        let message = lab.stderr(0, "run s.toml -q --backend cpu");
        assert_eq!(
            message.contains("`w` cannot be periodic"),
            words.is_some(),
            "{wall}\n{message}"
        );
        assert!(message.contains(words.unwrap_or_default()), "{wall}\n{message}");
    }
}
