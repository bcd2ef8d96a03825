//! Checks the walls of the shapes `box` and `sphere` against analysis.

use std::f64::consts::{PI, TAU};

use super::contacts::{LAW, at_rest, balls};
use crate::common::meshes::*;
use crate::common::*;

const BOX: &str = "[[walls]]\nname = 'w'\nshape = 'box'\nmin = [-4, -3, -5]\nmax = [4, 3, 5]\n";
const SPHERE: &str = "[[walls]]\nname = 'w'\nshape = 'sphere'\ncenter = [1, 2, 3]\nradius = 5\n";
const CENTER: DVec3 = DVec3::new(1.0, 2.0, 3.0);
const SMOOTH: &str = "[contact]\nstiffness = 2e5\nrestitution = 0.6\nfriction = 0\n";

fn row(position: DVec3, velocity: DVec3) -> [f64; 9] {
    let [x, y, z] = position.to_array();
    [x, y, z, velocity.x, velocity.y, velocity.z, 0.0, 0.0, 0.0]
}

/// Throws a ball at each point of a wall along the normal there, and checks that it returns with the restitution.
fn assert_rebounds(wall: &str, wall_velocity: DVec3, targets: &[(DVec3, DVec3)]) {
    let thrown = |&(point, normal): &(DVec3, DVec3)| row(point + 0.52002 * normal, wall_velocity - normal);
    let rows: Vec<_> = targets.iter().map(thrown).collect();
    let lab = balls("duration = 0.05\ndt = 5e-5", &format!("{SMOOTH}{wall}"), &rows);
    for backend in backends_and_f64() {
        let velocities = lab.last_frame(&format!("s.toml {backend}")).vectors("v");
        assert_eq!(velocities.len(), targets.len());
        for (velocity, (point, normal)) in velocities.into_iter().zip(targets) {
            let relative = velocity - wall_velocity;
            assert!(
                relative.distance(0.6 * normal) < 0.01 && relative.cross(*normal).length() < 1e-3,
                "{backend}: {velocity} from {point}"
            );
        }
    }
}

#[test]
fn a_ball_rebounds_from_the_faces_edges_and_corners_of_a_box() {
    let targets = [
        // From outside: the middle of a face, which is on a seam of its triangles, an edge and a corner.
        ([0.0, 3.0, 0.0], [0.0, 1.0, 0.0]),
        ([4.0, 3.0, 1.0], [0.6, 0.8, 0.0]),
        ([-4.0, -3.0, 5.0], [-1.0, -2.0, 2.0]),
        // From inside: a face.
        ([1.0, 0.5, -5.0], [0.0, 0.0, 1.0]),
    ];
    let mut targets = targets
        .map(|(point, normal)| (DVec3::from(point), DVec3::from(normal).normalize()))
        .to_vec();
    // Inside an edge and a corner, each face reverses its own component.
    for (point, normal) in [([4.0, -3.0, 0.0], [-1.0, 1.0, 0.0]), ([4.0, 3.0, 5.0], [-1.0; 3])] {
        targets.push((point.into(), normal.into()));
    }
    assert_rebounds(BOX, DVec3::ZERO, &targets);

    let turn = glam::DQuat::from_axis_angle(DVec3::new(1.0, 2.0, 2.0) / 3.0, 40f64.to_radians());
    let placed = |&(point, normal): &(DVec3, DVec3)| (turn * (2.0 * point) + CENTER, turn * normal);
    let keys = "scale = 2\nrotate = { axis = [1, 2, 2], degrees = 40 }\ntranslate = [1, 2, 3]\n\
                motion = [{ velocity = [3, 0, -1] }]";
    let targets: Vec<_> = targets.iter().map(placed).collect();
    assert_rebounds(&format!("{BOX}{keys}"), DVec3::new(3.0, 0.0, -1.0), &targets);
}

#[test]
fn a_ball_rebounds_along_the_radius_of_a_sphere_from_both_sides() {
    let directions = [[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.3, -0.7, 0.2], [-0.11, 0.5, 0.83]];
    let both_sides = |radius: f64| {
        let outward = directions.map(|direction| DVec3::from(direction).normalize());
        let outside = outward.map(|unit| (CENTER + radius * unit, unit));
        [outside, outward.map(|unit| (CENTER - radius * unit, unit))].concat()
    };
    assert_rebounds(SPHERE, DVec3::ZERO, &both_sides(5.0));
    // In plain f32, the distance to so large a sphere would be wrong by a tenth of the overlap.
    let large = SPHERE.replace("radius = 5", "radius = 3000");
    assert_rebounds(
        &format!("{large}motion = [{{ velocity = [0, 2, 0] }}]"),
        2.0 * DVec3::Y,
        &both_sides(3000.0),
    );
}

#[test]
fn a_ball_rolls_in_a_bowl_with_the_period_of_analysis() {
    let angle: f64 = 0.1;
    let start = CENTER + 4.5005 * DVec3::new(0.6 * angle.sin(), -angle.cos(), 0.8 * angle.sin());
    let period = TAU * (1.4 * 4.5 / 10.0f64).sqrt() * (1.0 + angle * angle / 16.0);
    let lab = balls(
        "duration = 3.9\ndt = 5e-4\ngravity = 10",
        &format!("{LAW}{SPHERE}"),
        &[at_rest(start.into())],
    );
    for backend in backends() {
        let places = lab.trace(&format!("s.toml {backend} --every 100")).vectors("");
        let swings: Vec<f64> = places
            .iter()
            .map(|place| (place - CENTER).dot(DVec3::new(0.6, 0.0, 0.8)))
            .collect();
        let at = swings
            .windows(2)
            .position(|pair| pair[0] < 0.0 && pair[1] >= 0.0)
            .unwrap();
        let crossing = 0.05 * (at as f64 + swings[at] / (swings[at] - swings[at + 1]));
        assert_near(crossing, 0.75 * period, 0.002, backend);
        assert_near(
            swings.iter().fold(0.0, |least, swing| swing.min(least)),
            -swings[0],
            0.01,
            backend,
        );
    }
}

#[test]
fn groups_and_feeds_fill_a_turning_box_and_sphere_which_hold_them() {
    let groups = "[[particles]]\ncount = 60\ninside = 'w'\nradius = 0.5\nmass = 1\n\
                  [[particles]]\nrate = 100\ncount = 20\ninside = 'w'\nradius = 0.5\nmass = 1\n";
    let is_in_box = |place: DVec3| place.abs().cmplt(DVec3::new(3.6, 2.6, 4.6)).all();
    let is_in_sphere = |place: DVec3| place.distance(CENTER) < 4.6;
    let cases: [(_, &dyn Fn(DVec3) -> bool, _); 2] = [(BOX, &is_in_box, 376.0), (SPHERE, &is_in_sphere, 100.0 * PI)];
    for (wall, is_inside, area) in cases {
        // Half a turn brings the box back onto itself.
        let center = if wall == BOX { "[0, 0, 0]" } else { "[1, 2, 3]" };
        let motion = format!("motion = [{{ spin = [0, 0, '30 rpm'], center = {center} }}]");
        let lab = Lab::with(&format!(
            "duration = 1\ndt = 5e-4\ngravity = 10\n{LAW}{groups}{wall}{motion}"
        ));
        for backend in backends() {
            let places = lab.last_frame(&format!("s.toml {backend}")).vectors("");
            assert!(
                places.len() == 80 && places.into_iter().all(is_inside),
                "{backend} {wall}"
            );
        }
        lab.ok("run s.toml --backend cpu --steps 0 --format vtp -o out");
        let (triangles, _) = read_walls(&lab.read("out/walls_000000.vtp"));
        let found: f64 = triangles
            .iter()
            .map(|[a, b, c]| (b - a).cross(c - a).length() / 2.0)
            .sum();
        assert_near(found, area, 0.003, wall);
        lab.assert_same_on_ranks(3, "s.toml --steps 300 --every 150");
        if wall == SPHERE {
            lab.assert_repeats("s.toml", 300);
        }
    }
}

#[test]
fn a_sphere_continues_across_a_periodic_side_and_heats_what_it_touches() {
    let tables = "material = 'm'\nheat = { temperature = 300 }\n\
                  [materials.m]\nconductivity = 50\nheat_capacity = 1\n\
                  [box]\nmax = [20, 20, 20]\nboundary = 'periodic'\n";
    let wall = "[[walls]]\nshape = 'sphere'\ncenter = [1, 10, 10]\nradius = 3\nheat = { temperature = 400 }\n";
    let ball = row(DVec3::new(17.48, 10.0, 10.0), DVec3::X);
    let lab = balls(
        "duration = 0.05\ndt = 5e-5",
        &format!("{tables}{SMOOTH}{wall}"),
        &[ball],
    );
    let plane = wall.replace(
        "'sphere'\ncenter = [1, 10, 10]\nradius = 3",
        "'plane'\npoint = [18, 0, 0]\nnormal = [1, 0, 0]",
    );
    let flat = balls(
        "duration = 0.05\ndt = 5e-5",
        &format!("{tables}{SMOOTH}{plane}"),
        &[ball],
    );
    for backend in backends() {
        let run = format!("s.toml {backend} --every 1e9");
        assert_near(
            lab.last_frame(&format!("s.toml {backend}")).last("vx"),
            -0.6,
            0.01,
            backend,
        );
        let [gained, expected] = [&lab, &flat].map(|lab| lab.stats(&run).last("heat") - 300.0);
        assert!(expected > 0.5);
        assert_near(gained, expected, 0.01, backend);
    }
}

#[test]
fn keep_density_scales_a_box_and_a_sphere() {
    for (wall, middle, reach) in [
        (BOX, DVec3::ZERO, DVec3::new(4.0, 3.0, 5.0)),
        (SPHERE, CENTER, DVec3::splat(5.0)),
    ] {
        let group = "[[particles]]\ncount = 10\ninside = 'w'\nradius = 0.5\nmass = 1\n";
        let lab = Lab::with(&format!("keep_density = true\n{LAW}{group}{wall}"));
        lab.ok("run s.toml -n 80 --backend cpu --steps 0 --format vtp -o out");
        let corners = read_walls(&lab.read("out/walls_000000.vtp")).0.concat();
        let highest = corners.into_iter().fold(DVec3::MIN, DVec3::max);
        assert!(highest.distance(2.0 * (middle + reach)) < 0.02, "{highest}");
    }
}

#[test]
fn a_box_or_a_sphere_with_wrong_keys_is_refused() {
    for (keys, words) in [
        ("shape = 'box'\nmin = [0, 0, 0]", "give `max`"),
        ("shape = 'box'\nmin = [0, 2, 0]\nmax = [1, 1, 1]", "inverted along y"),
        ("shape = 'box'\nmin = [0, 0, 0]\nmax = [1, 0, 0]", "no thickness"),
        (
            "shape = 'box'\nmin = [0, 0, 0]\nmax = [1, 1, 1]\ncaps = true",
            "takes no `caps`",
        ),
        ("shape = 'sphere'\nradius = 1", "give `center`"),
        ("shape = 'sphere'\ncenter = [0, 0, 0]\nradius = 0", "radius"),
        ("shape = 'sphere'\ncenter = [0, 0, 0]\nradius = [1, 2]", "only a cone"),
        (
            "shape = 'cylinder'\ncenter = [0, 0, 0]\nradius = 1",
            "takes no `center`",
        ),
    ] {
        balls("", &format!("{LAW}[[walls]]\n{keys}"), &[at_rest([9.0; 3])]).refuses("run s.toml", &[words]);
    }
}
