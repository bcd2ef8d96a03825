//! Checks the keys `up` and `axis`, and that pictures are drawn with gravity pointing down.

use crate::common::*;

const CONTACT: &str = "[contact]\nstiffness = 1e4\nfriction = 0.5\n";

/// Converts a vector from a scene whose vertical axis is y to the same scene with the vertical axis `up`.
fn with_up(up: &str, [x, y, z]: [f64; 3]) -> [f64; 3] {
    match up {
        "x" => [y, x, z],
        "y" => [x, y, z],
        _ => [x, z, y],
    }
}

#[test]
fn layouts_and_scalar_gravity_follow_up() {
    let groups = [
        "count = 50\nshape = 'cylinder'",
        "count = 37\nlayout = 'grid'",
        "layout = 'funnel'\nopening = 1",
        "rate = 50\nshape = 'cylinder'",
    ];
    for group in groups {
        let last_frame = |up: &str, flags: &str| {
            let region = format!(
                "region = {{ min = [0, 0, 0], max = {:?} }}",
                with_up(up, [4.0, 9.0, 5.0])
            );
            let fixed = if group.contains("funnel") {
                "fixed = true\n[[particles]]\ncount = 1\nradius = 0.1\nregion = { min = [-2, -2, -2], max = [-2, -2, -2] }"
            } else {
                ""
            };
            let lab = Lab::with(&format!(
                "up = '{up}'\ngravity = 3\ndt = 1e-3\nsteps = 200\n{CONTACT}[[particles]]\nradius = 0.1\n{region}\n{group}\n{fixed}"
            ));
            lab.last_frame(&format!("s.toml {flags}"))
        };
        let expected = last_frame("y", "");
        assert!(expected.rows.len() > 1 && expected.last("vy") < 0.0, "{group}");
        for (up, flags) in [("x", ""), ("z", ""), ("z", "--gravity 3")] {
            let found = last_frame(up, flags);
            assert_eq!(found.rows.len(), expected.rows.len());
            for prefix in ["", "v"] {
                for (found, expected) in found.vectors(prefix).iter().zip(expected.vectors(prefix)) {
                    assert!(
                        found.distance(with_up(up, expected.into()).into()) < 1e-5,
                        "{group}, {up}: {found}"
                    );
                }
            }
        }
    }
}

#[test]
fn each_cylindrical_region_takes_its_own_axis() {
    let cylinder =
        |axis: &str| format!("shape = 'cylinder'\n{axis}\nregion = {{ min = [-1, -1, -1], max = [1, 1, 1] }}\n");
    let lab = Lab::with(&format!(
        "up = 'z'\nsteps = 200\n[[particles]]\ncount = 2000\n{}[[gauges]]\nname = 'g'\n{}[[sinks]]\noutside = true\n{}",
        cylinder("axis = 'x'"),
        cylinder("axis = 'y'"),
        cylinder("")
    ));
    let start = Lab::with(&format!(
        "steps = 0\n[[particles]]\ncount = 2000\n{}",
        cylinder("axis = 'x'")
    ))
    .trace("s.toml");
    let start = start.vectors("");
    assert!(start.iter().all(|point| point.y.hypot(point.z) <= 1.0));
    let kept = || start.iter().filter(|point| point.x.hypot(point.y) <= 1.0);
    for backend in backends() {
        assert_eq!(
            lab.last_frame(&format!("s.toml {backend}")).rows.len(),
            kept().count(),
            "{backend}"
        );
        let counted = kept().filter(|point| point.x.hypot(point.z) <= 1.0).count();
        assert_eq!(
            lab.stats(&format!("s.toml {backend}")).last("g_count"),
            counted as f64,
            "{backend}"
        );
    }
    for table in ["[[sinks]]", "[[gauges]]", "[[particles]]\ncount = 1"] {
        let region = "region = { min = [0, 0, 0], max = [1, 1, 1] }";
        let lab = Lab::with(&format!(
            "[[particles]]\ncount = 1\n{region}\n{table}\naxis = 'z'\n{region}"
        ));
        lab.refuses("run s.toml", &["`axis` is only for shape = \"cylinder\""]);
    }
}

#[test]
fn a_released_scene_keeps_its_layout_and_draws_a_warning() {
    let lab = Lab::with_fixtures("faults");
    let message = lab.stderr(0, "run z_up.toml -q");
    assert!(
        message.contains("up = \"z\"") && message.contains("axis = \"z\""),
        "{message}"
    );
    let is_along_y = |point: &DVec3| (point.x / 0.04).hypot(point.z / 0.1 - 1.0) <= 1.0;
    assert!(lab.trace("z_up.toml").vectors("").iter().all(is_along_y));

    let scene = String::from_utf8(lab.read("z_up.toml")).unwrap();
    for upright in [format!("up = 'z'\n{scene}"), format!("{scene}axis = 'z'")] {
        lab.write("s.toml", upright);
        assert_eq!(lab.stderr(0, "run s.toml -q --backend cpu"), "");
        assert!(
            lab.trace("s.toml")
                .vectors("")
                .iter()
                .all(|point| point.truncate().length() <= 0.04)
        );
    }
}

#[test]
fn pictures_and_heights_follow_gravity() {
    if !has_gpu() {
        return;
    }
    // Each scene is a rotation of the first: a tall box with a large sphere low on the left and a small one high on the
    // right.
    type Turn = fn([f64; 3]) -> [f64; 3];
    let turns: [(&str, Turn); 5] = [
        ("gravity = 1", |point| point),
        ("gravity = [0, 0.2, -1]", |[x, y, z]| [x, -z, y]),
        ("gravity = [0, 0, 1]", |[x, y, z]| [x, z, -y]),
        ("gravity = [-1, 0, 0]", |[x, y, z]| [y, x, -z]),
        ("up = 'z'", |[x, y, z]| [x, -z, y]),
    ];
    let pictures = turns.map(|(top, turn)| {
        let far = DVec3::from(turn([2.0, 5.0, 1.0])).abs();
        let (min, max) = ((-far).to_array(), far.to_array());
        let lab = Lab::with(&format!(
            "{top}\nsteps = 0\nbox = {{ min = {min:?}, max = {max:?} }}\n[[particles]]\nfile = 'in.csv'"
        ));
        let rows = [([-1.0, -4.0, 0.2], 0.8), ([1.0, 3.0, -0.3], 0.5)];
        lab.write_rows(
            "in.csv",
            "x,y,z,radius",
            rows.map(|(point, radius)| [&turn(point)[..], &[radius]].concat()),
        );
        lab.ok("render s.toml --color height --size 320x240 -o p.png");
        Image::from_png(&lab.read("p.png"))
    });
    assert!(pictures[0].coloured().len() > 500);
    for (picture, (top, _)) in pictures.iter().zip(turns) {
        let differs = |(a, b): &(&[u8; 3], &[u8; 3])| (0..3).any(|part| a[part].abs_diff(b[part]) > 40);
        let different = picture.pixels.iter().zip(&pictures[0].pixels).filter(differs).count();
        assert!(different < 60, "{top}: {different} pixels differ");
    }
}
