//! Checks the vectors, boxes and walls of scenes that have two dimensions.

use super::contacts::{LAW, at_rest, balls};
use crate::common::meshes::*;
use crate::common::ranks::*;
use crate::common::*;

/// A square pyramid that stands on its side, so that the plane z = 0 cuts its sloping faces in a square of side 8.
fn pyramid() -> Vec<Triangle> {
    let base = [[-8.0, -8.0], [8.0, -8.0], [8.0, 8.0], [-8.0, 8.0]].map(|[x, y]| DVec3::new(x, y, -3.0));
    (0..4)
        .map(|at| [base[at], base[(at + 1) % 4], 3.0 * DVec3::Z])
        .collect()
}

#[test]
fn every_wall_reflects_a_ball_as_its_line_in_the_plane_would() {
    // Each wall has a point of its line, and the normal there.
    let cases = [
        (
            "shape = 'plane'\npoint = [1, 0]\nnormal = [3, 4]",
            [1.0, 0.0],
            [0.6, 0.8],
        ),
        (
            "shape = 'cylinder'\ncenter = [1, 1]\nradius = 0.1",
            [1.06, 1.08],
            [0.6, 0.8],
        ),
        (
            "shape = 'cylinder'\nstart = [1, 1, 0]\nend = [1, 1, 9]\nradius = 5",
            [4.0, 5.0],
            [-0.6, -0.8],
        ),
        (
            "shape = 'sphere'\ncenter = [1, 1]\nradius = 5",
            [4.0, 5.0],
            [-0.6, -0.8],
        ),
        (
            "shape = 'box'\nmin = [0, 0]\nmax = [2, 3]\nrotate = 90",
            [-3.0, 2.0],
            [-0.6, 0.8],
        ),
        ("shape = 'box'\nmin = [0, 0]\nmax = [0, 3]", [0.0, 0.0], [0.6, -0.8]),
        (
            "shape = 'cone'\nstart = [0, 0]\nend = [0, 3]\nradius = [1, 5]",
            [3.0, 1.5],
            [-0.6, 0.8],
        ),
        (
            "shape = 'disc'\ncenter = [0, 0]\nnormal = [0, 1]\nradius = 2",
            [0.0, 0.0],
            [0.0, 1.0],
        ),
        ("mesh = 'w.stl'", [4.0, 1.0], [-1.0, 0.0]),
        ("mesh = 'w.stl'", [4.0, 4.0], [0.6, 0.8]),
    ];
    // The walls stand side by side, so that one run tests them all.
    let mut walls = String::new();
    let mut rows = Vec::new();
    for (number, (keys, [x, y], [nx, ny])) in cases.into_iter().enumerate() {
        let shift = 30.0 * number as f64;
        walls += &format!("[[walls]]\n{keys}\ntranslate = [{shift}, 0]\n");
        rows.push([shift + x + 0.52 * nx, y + 0.52 * ny, 0.0, -nx, -ny, 0.0, 0.0, 0.0, 0.0]);
    }
    let law = "[contact]\nstiffness = 2e5\nrestitution = 0.6\nfriction = 0.5\n";
    let lab = balls(
        "dimensions = 2\nduration = 0.05\ndt = 5e-5",
        &format!("{law}{walls}"),
        &rows,
    );
    lab.write("w.stl", ascii_stl(&pyramid()));
    for backend in backends_and_f64() {
        let last = lab.last_frame(&format!("s.toml {backend}"));
        for (velocity, (keys, _, [nx, ny])) in last.vectors("v").into_iter().zip(cases) {
            assert!(
                velocity.distance(0.6 * DVec3::new(nx, ny, 0.0)) < 0.01,
                "{backend}: {velocity} from {keys}"
            );
        }
        assert_in_plane(&last, backend);
    }
}

#[track_caller]
fn assert_in_plane(frame: &Table, what: &str) {
    for name in ["z", "vz", "wx", "wy"] {
        assert!(
            frame.column(name).iter().all(|&value| value == 0.0),
            "{what}: {name} is {:?}",
            frame.column(name)
        );
    }
}

#[test]
fn turning_vessels_keep_their_grains_inside_and_in_the_plane() {
    for keys in [
        "mesh = 'w.stl'",
        "shape = 'box'\nmin = [-4, -4]\nmax = [4, 4]",
        "shape = 'cylinder'\ncenter = [0, 0]\nradius = 4",
    ] {
        let lab = Lab::with(&format!(
            "dimensions = 2\nduration = 1\ndt = 5e-4\ngravity = [0, -20]\n{LAW}\
             [[particles]]\ncount = 15\ninside = 'w'\nradius = 0.5\nmass = 1\nspin = 2\n\
             [[walls]]\nname = 'w'\n{keys}\nmotion = [{{ spin = '15 rpm' }}]"
        ));
        lab.write("w.stl", ascii_stl(&pyramid()));
        for backend in backends() {
            let last = lab.last_frame(&format!("s.toml {backend}"));
            assert!(
                last.vectors("").iter().all(|place| place.abs().max_element() < 3.6),
                "{backend} {keys}"
            );
            assert_in_plane(&last, backend);
        }
        if keys.starts_with("mesh") {
            lab.assert_repeats("s.toml", 800);
            lab.assert_same_on_ranks(2, "s.toml --steps 800 --every 400");
        }
    }
}

#[test]
fn the_box_flag_and_the_saved_scene_work_in_two_dimensions() {
    let lab = Lab::with(&format!(
        "dimensions = 2\nsteps = 200\n[box]\nmax = [12, 9]\nboundary = ['periodic', 'wall']\n{LAW}\
         [[particles]]\ncount = 8\nradius = 0.5\nmass = 1\nvelocity = {{ min = [-9, -9], max = [9, 9] }}\n\
         [[gauges]]\nshape = 'cylinder'\nregion = {{ min = [1, 1], max = [5, 5] }}"
    ));
    for (flags, sides) in [
        ("", Some([12.0, 9.0])),
        ("--box 7", Some([7.0; 2])),
        ("--box 8,6 --gravity 1,-2", Some([8.0, 6.0])),
        ("--box fit", None),
    ] {
        lab.ok(&format!("run s.toml --backend cpu --every 100 {flags} {RESULTS}"));
        let first = lab.take_results();
        let saved: toml::Table = str::from_utf8(&first["run.toml"]).unwrap().parse().unwrap();
        let corner = |key: &str, axis: usize| saved["box"][key][axis].as_float().unwrap();
        assert!(corner("min", 2) == -corner("max", 2) && saved["box"]["boundary"][2].as_str() == Some("open"));
        assert!(
            sides.is_none_or(|sides| sides == [corner("max", 0), corner("max", 1)]),
            "{flags}"
        );
        lab.write("again.toml", &first["run.toml"]);
        lab.ok(&format!("run again.toml {RESULTS}"));
        let again = lab.take_results();
        for name in ["frame_000200.csv", "stats.csv"] {
            assert!(first[name] == again[name], "{flags}: {name}");
        }
    }
    lab.refuses("run s.toml --gravity 0,0,-9", &["gravity", "z component"]);
}

#[test]
fn what_would_leave_the_plane_is_refused() {
    let floor = "[[walls]]\nshape = 'plane'\npoint = [0, 0]\nnormal = [0, 1]\n";
    let wall = |keys: &str| format!("[[walls]]\n{keys}");
    for (top, tables, words) in [
        ("up = 'z'", String::new(), "out of the plane"),
        ("gravity = [0, 0, 1]", String::new(), "line 2"),
        (
            "box = { min = [0, 0, 1], max = [9, 9, 2] }",
            String::new(),
            "misses the plane",
        ),
        ("", "[[fields]]\nforce = ['x', 0, '1']".to_owned(), "z component"),
        (
            "",
            format!("{floor}motion = [{{ velocity = [0, 0, 1] }}]"),
            "`velocity` has a z component",
        ),
        ("", format!("{floor}motion = [{{ spin = [1, 0, 1] }}]"), "lies along z"),
        (
            "",
            format!("{floor}rotate = {{ axis = [1, 0, 0], degrees = 5 }}"),
            "about z",
        ),
        ("", floor.replace("[0, 1]", "[0, 1, 1]"), "`normal` has a z component"),
        (
            "",
            wall("shape = 'sphere'\ncenter = [0, 0, 1]\nradius = 2"),
            "`center` has a z",
        ),
        (
            "",
            wall("shape = 'cone'\nstart = [0, 0, -1]\nend = [0, 0, 1]\nradius = [1, 2]"),
            "`start` has a z",
        ),
        (
            "",
            wall("shape = 'cylinder'\nstart = [0, 0, 1]\nend = [0, 0, 2]\nradius = 1"),
            "misses the plane",
        ),
        (
            "",
            wall("shape = 'cylinder'\nstart = [0, 0, 0]\nend = [0, 0, 2]\nradius = 1\ncaps = true"),
            "no caps",
        ),
        (
            "",
            wall("mesh = 'w.stl'\ntranslate = [0, 0, 7]"),
            "does not cross the plane",
        ),
    ] {
        let lab = balls(
            &format!("dimensions = 2\n{top}"),
            &format!("{LAW}{tables}"),
            &[at_rest([5.0, 5.0, 0.0])],
        );
        lab.write("w.stl", ascii_stl(&pyramid()));
        lab.refuses("run s.toml --backend cpu", &[words]);
    }
    balls("dimensions = 1", LAW, &[at_rest([0.0; 3])]).refuses("run s.toml", &["give 2 or 3"]);
    balls("", &format!("{LAW}{floor}"), &[at_rest([0.0; 3])]).refuses("run s.toml", &["three values"]);
}

#[test]
fn the_galton_board_spreads_its_balls_as_a_random_walk() {
    let last = Lab::new().last_frame("galton --backend cpu --threads 1");
    assert_in_plane(&last, "galton");
    let in_bins = last.vectors("").into_iter().filter(|place| place.y < 0.107);
    let bins: Vec<f64> = in_bins.map(|place| (place.x / 0.016).round()).collect();
    assert_eq!(bins.len(), 500);
    let moment = |power: i32| bins.iter().map(|bin| bin.powi(power)).sum::<f64>() / 500.0;
    // Eight independent steps of half a bin have a variance of 2 and a kurtosis of 2.75. A real ball keeps a little of
    // its direction, which widens the heap.
    assert!(moment(1).abs() < 0.25, "{}", moment(1));
    assert_near(moment(2), 2.0, 0.3, "the variance");
    assert_near(moment(4) / moment(2).powi(2), 2.75, 0.2, "the kurtosis");
}
