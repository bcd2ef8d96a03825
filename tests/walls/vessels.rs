//! Checks vessels that hold many grains: filling, loads on the walls, reproducibility, files and pictures.

use crate::common::meshes::*;
use crate::common::*;
use crate::walls::contacts::{LAW, MESH};

fn filled(top: &str, group: &str, wall: &str, mesh: &[Triangle]) -> Lab {
    let lab = Lab::with(&format!(
        "{top}\n[[particles]]\nradius = {{ min = 0.4, max = 0.5 }}\nmass = 1\ninside = 'w'\n{group}\n{LAW}{wall}"
    ));
    lab.write("w.stl", ascii_stl(mesh));
    lab
}

#[test]
fn inside_fills_a_drum_and_touches_nothing() {
    let exact = "[[walls]]\nname = 'w'\nshape = 'cylinder'\nstart = [0, 0, 0]\nend = [0, 0, 8]\nradius = 6\n";
    for wall in [MESH, exact] {
        for group in ["count = 400", "count = 500\nlayout = 'grid'"] {
            let lab = filled("steps = 0", group, wall, &drum(6.0, 8.0, 48));
            let start = lab.trace("s.toml");
            let mut farthest = 0.0f64;
            for (center, radius) in start.vectors("").iter().zip(start.column("radius")) {
                farthest = farthest.max(center.truncate().length() + radius);
                assert!((center.z - 4.0).abs() + radius <= 4.0 + 1e-6);
            }
            assert!((5.7..=6.0).contains(&farthest), "{wall}{group}: {farthest}");
            assert_eq!(lab.stats("s.toml").last("potential"), 0.0);
            lab.refuses("run s.toml -n 1000", &["fit"]);
        }
    }
    filled("", "count = 9", MESH, &drum(6.0, 8.0, 48)[..96]).refuses("run s.toml", &["`w` is not closed"]);
    filled("", "count = 9", &MESH.replace("'w'", "'ww'"), &[]).refuses("run s.toml", &["did you mean `ww`"]);
}

#[test]
fn a_closed_mesh_carries_a_settled_beds_weight() {
    let law = format!("rolling_friction = 0.2\n{MESH}");
    let lab = filled(
        "duration = 4\ndt = 1e-3\ngravity = 10",
        "count = 100",
        &law,
        &cuboid(DVec3::new(6.0, 5.0, 6.0), 3),
    );
    for backend in backends() {
        lab.ok(&format!(
            "run s.toml {backend} --every 1e9 -o out --format vtp --stats s.csv --overwrite"
        ));
        let stats = lab.table("s.csv");
        assert_near(stats.last("w_fy"), -1000.0, 0.005, backend);
        assert_near(stats.last("w_tz"), -1000.0 * stats.last("center_x"), 0.005, backend);
        // The floor carries the weight, apart from what friction transfers to the sides.
        let (triangles, pressures) = read_walls(&lab.read("out/walls_004000.vtp"));
        let on_floor = triangles
            .iter()
            .zip(pressures)
            .filter(|(corners, _)| corners.iter().all(|corner| corner.y == 0.0));
        assert!(
            (850.0..1005.0).contains(&on_floor.map(|(_, pressure)| 2.0 * pressure).sum::<f64>()),
            "{backend}"
        );
        assert!(
            String::from_utf8(lab.read("out/walls.pvd"))
                .unwrap()
                .contains("walls_004000.vtp")
        );
    }
    lab.ok("run s.toml --steps 0 -o out --overwrite");
    assert_eq!(lab.names("out"), ["frame_000000.csv", "run.toml"]);
}

fn tumbling() -> Lab {
    let wall = format!(
        "rolling_friction = 0.05\n{MESH}motion = [{{ spin = [0, 0, 2] }}, {{ amplitude = [0.1, 0, 0], frequency = 2, from = 0.1 }}]"
    );
    filled("dt = 1e-3\ngravity = 30", "count = 200", &wall, &drum(5.0, 6.0, 40))
}

#[test]
fn runs_repeat_exactly_in_mid_turn() {
    tumbling().assert_repeats("s.toml", 800);
    Lab::new().assert_repeats("drum -n 1200", 1600);
}

#[test]
fn a_checkpoint_holds_its_meshes() {
    let lab = tumbling();
    lab.ok("run s.toml --steps 600 --every 600 -o whole");
    lab.ok("run s.toml --steps 350 --checkpoint c");
    std::fs::remove_file(lab.path("w.stl")).unwrap();
    lab.ok("resume c --steps 600 --every 600 -o rest");
    assert!(lab.read("whole/frame_000600.csv") == lab.read("rest/frame_000600.csv"));
}

#[test]
fn the_back_ends_agree_over_a_short_run() {
    if !has_gpu() {
        return;
    }
    for (lab, scene) in [
        (tumbling(), "s.toml --steps 250"),
        (Lab::new(), "drum -n 1500 --steps 1500"),
    ] {
        let [exact, on_gpu] = [F64, "--backend gpu"].map(|backend| lab.last_frame(&format!("{scene} {backend}")));
        let errors = exact
            .vectors("v")
            .into_iter()
            .zip(on_gpu.vectors("v"))
            .map(|(a, b)| a.distance(b) / a.length());
        assert!(quantile(errors, 0.99) < 0.01, "{scene}");
    }
}

#[test]
fn pictures_show_walls_as_they_move_and_the_grains_through_them() {
    if !has_gpu() {
        return;
    }
    let lab = Lab::new();
    let picture = |flags: &str| {
        lab.ok(&format!("render {flags} --size 320x240 -o p.png --overwrite"));
        Image::from_png(&lab.read("p.png"))
    };
    let drum = picture("drum -n 1500 --steps 0");
    let count = |is_it: fn(&[u8; 3]) -> bool| drum.pixels.iter().filter(|pixel| is_it(pixel)).count();
    assert!(count(|&[red, _, blue]| i32::from(red) > i32::from(blue) + 60) > 2000);
    assert!(count(|&[red, _, blue]| i32::from(blue) > i32::from(red) + 60) > 2000);

    // A disc that faces the eye slides from the left half of the box to the right.
    let disc = "[[walls]]\nshape = 'disc'\ncenter = [3, 5, 5]\nnormal = [0, 0, 1]\nradius = 1.5\nmotion = [{ velocity = [4, 0, 0] }]";
    lab.write("s.toml", format!("dt = 1e-3\n[box]\nmax = [10, 10, 10]\n[[particles]]\ncount = 1\nradius = 0.1\nregion = {{ min = [0, 0, 0], max = [1, 1, 1] }}\n{LAW}{disc}\n[view]\nazimuth = 0\nelevation = 0"));
    let [before, after] = [0, 1000].map(|steps| picture(&format!("s.toml --steps {steps}")));
    assert!(before.at(125, 120)[0] > after.at(125, 120)[0] + 5 && after.at(195, 120)[0] > before.at(195, 120)[0] + 5);
}

#[test]
fn a_mesh_that_is_indexed_on_every_core_is_resumed_and_scaled() {
    let lab = Lab::with(
        "duration = 0.1\ndt = 0.001\n[contact]\nstiffness = 1e3\n[[walls]]\nname = 'can'\nmesh = 'can.stl'\n\
         [[particles]]\nrate = 100\nuntil = 0.1\nradius = 0.2\ninside = 'can'",
    );
    lab.write("can.stl", binary_stl("", &cuboid(DVec3::splat(4.0), 30)));
    assert_eq!(lab.json("run s.toml -n 20 --threads 1 --checkpoint c")["particles"], 20);
    assert_eq!(lab.json("resume c --duration 0.5 --threads 3")["particles"], 20);
}
