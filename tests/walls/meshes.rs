//! Checks the readers of meshes, on files as CAD programs save them and on damaged ones.

use crate::common::meshes::*;
use crate::common::*;
use crate::walls::contacts::{FLOOR, LAW, MESH, at_rest, balls};

fn rattling(mesh: impl AsRef<[u8]>) -> Lab {
    let lab = balls(
        "steps = 2000\ndt = 4e-4\ngravity = [3, -10, 1]",
        &format!("{LAW}{MESH}"),
        &[[1.0, 1.0, 1.0, 9.0, 2.0, -7.0, 0.0, 0.0, 0.0]],
    );
    lab.write("w.stl", mesh);
    lab
}

fn clean() -> Vec<Triangle> {
    cuboid(DVec3::splat(2.0), 1)
}

#[test]
fn every_way_of_saving_a_mesh_gives_the_same_run() {
    let run = |mesh: &[u8]| rattling(mesh).ok("run s.toml --backend cpu -o - --every 500");
    let clean = clean();
    let text = ascii_stl(&clean);
    let expected = run(text.as_bytes());
    let mut messy: Vec<Triangle> = clean
        .iter()
        .rev()
        .map(|&[a, b, c]| [b, a, c])
        .chain(clean.clone())
        .collect();
    messy.extend([[DVec3::ONE; 3], [DVec3::ZERO, DVec3::ONE, DVec3::splat(0.5)]]);
    let quad = |pair: &[Triangle]| {
        let vertices: String = [pair[0][0], pair[0][1], pair[0][2], pair[1][2]]
            .iter()
            .map(|v| format!("v {} {} {} 1\n", v.x, v.y, v.z))
            .collect();
        format!("g side\n{vertices}vt 0 0\nvn 0 1 0\nusemtl none\nf -4/1/1 -3//1 \\\n-2/1 -1 # a quad\n")
    };
    let files = [
        binary_stl("solid part, says the title", &messy),
        text.replace('\n', "\r\n").to_uppercase().into_bytes(),
        (ascii_stl(&messy[..5]) + &ascii_stl(&messy[5..]))
            .replace("normal 0 0 0", "normal nan 1 7")
            .into_bytes(),
        format!("mtllib gone.mtl\n{}", clean.chunks(2).map(quad).collect::<String>()).into_bytes(),
    ];
    for (index, file) in files.iter().enumerate() {
        assert!(run(file) == expected, "file {index}");
    }
}

#[test]
fn the_notch_of_a_concave_face_stays_open() {
    let lab = balls(
        "duration = 0.6\ndt = 4e-4\ngravity = 10",
        &format!("{LAW}{MESH}"),
        &[at_rest([2.6, 0.6, 2.6]), at_rest([1.0, 0.6, 1.0])],
    );
    lab.write(
        "w.stl",
        "v 6 0 0\nv 6 0 2\nv 2 0 2\nv 2 0 6\nv 0 0 6\nv 0 0 0\nf 2 3 4 5 6 1\n",
    );
    let heights = lab.last_frame("s.toml").column("y");
    assert!(heights[0] < -1.0 && heights[1] > 0.49, "{heights:?}");
}

#[test]
fn a_damaged_mesh_is_refused_by_name_and_place() {
    let text = ascii_stl(&clean());
    let binary = binary_stl("", &clean());
    let patched = |at: usize, bytes: [u8; 4]| [&binary[..at], &bytes, &binary[at + 4..]].concat();
    let cases: [(Vec<u8>, &str); 10] = [
        (binary[..300].to_vec(), "triangle 5, at byte 284"),
        (patched(80, u32::MAX.to_le_bytes()), "4,294,967,295"),
        (patched(80, 3u32.to_le_bytes()), "more data"),
        (patched(150, f32::NAN.to_le_bytes()), "triangle 2"),
        (text[..text.find("endsolid").unwrap()].into(), "line 85"),
        (text.replacen("vertex 0e0", "vertex nan", 1).into(), "line 4"),
        (text.replacen("  vertex 0e0 0e0 0e0\n", "", 1).into(), "line 6"),
        (b"v 0 0 0\nv 1 0 0\nf 1 2 3\n".to_vec(), "line 3"),
        (b"v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n".to_vec(), "has an area"),
        (Vec::new(), "no triangles"),
    ];
    for (file, words) in cases {
        rattling(file).refuses("run s.toml -o out", &["the wall `w`", words]);
    }
}

#[test]
fn a_mesh_in_other_units_draws_a_warning_that_names_scale() {
    for (size, advice) in [(4000.0, "scale = 0.001"), (0.004, "scale = 1000")] {
        assert!(
            rattling(ascii_stl(&cuboid(DVec3::splat(size), 1)))
                .stderr(0, "run s.toml --steps 0")
                .contains(advice)
        );
    }
    assert!(
        !rattling(ascii_stl(&clean()))
            .stderr(0, "run s.toml --steps 0")
            .contains("scale")
    );
}

#[test]
fn a_sphere_that_starts_in_a_wall_is_named_by_its_row() {
    let at = |height: f64| {
        balls(
            "steps = 1",
            &format!("{LAW}{FLOOR}"),
            &[at_rest([0.0, 3.0, 0.0]), at_rest([0.0, height, 0.0])],
        )
    };
    let warning = at(0.2).stderr(0, "run s.toml");
    assert!(
        ["row 2", "the wall `w`", "60%"]
            .iter()
            .all(|words| warning.contains(words)),
        "{warning}"
    );
    at(0.0).refuses("run s.toml", &["row 2", "centre on the wall `w`"]);
}

#[test]
fn mistaken_keys_are_named() {
    let cases = [
        (
            "shape = 'disc'\ncenter = [0, 0, 0]\nradius = 1".to_owned(),
            "give `normal`",
        ),
        (
            "shape = 'cone'\nstart = [0, 0, 0]\nend = [0, 1, 0]\nradius = 1".to_owned(),
            "two radii",
        ),
        (
            "shape = 'cylinder'\nstart = [0, 0, 0]\nend = [0, 0, 0]\nradius = 1".to_owned(),
            "from start to end",
        ),
        ("mesh = 'gone.stl'".to_owned(), "gone.stl"),
        (
            "mesh = { vertices = [[0, 0, 0]], triangles = [[0, 1, 2]] }".to_owned(),
            "vertex 1",
        ),
        ("mesh = 'w.stl'\nhole = 1".to_owned(), "no `hole`"),
        ("mesh = 'w.stl'\nname = 'a,b'".to_owned(), "only letters"),
        ("mesh = 'w.stl'\nfrom = 2\nuntil = 1".to_owned(), "not after `from`"),
        (
            "mesh = 'w.stl'\nmotion = [{ spin = [0, 0, 1], velocity = [1, 0, 0] }]".to_owned(),
            "an entry for each",
        ),
        (format!("mesh = 'w.stl'\nname = 'w'\n{FLOOR}"), "two walls"),
    ];
    for (keys, words) in cases {
        balls("", &format!("{LAW}[[walls]]\n{keys}"), &[at_rest([0.0, 3.0, 0.0])]).refuses("run s.toml", &[words]);
    }
}

#[test]
fn public_meshes_have_their_triangles_and_their_extent() {
    let meshes = [
        ("MembraneSelfTest.stl", 36, -0.03, 0.04),
        ("RotatingDrum.stl", 164, -75.0, 75.0),
        ("Casing.stl", 268, -452.0, 452.0),
        // The file has 4,048 triangles, of which NumPy finds 148 to be duplicates.
        ("Screw.stl", 3900, -459.0, 476.0),
        ("Big Seasaw.STL", 392, 226.283, 381.331),
        ("hourglass_cap.obj", 112, -1.97412, 1.97439),
        ("silo.obj", 717, -10.2, 10.2),
        ("internal_mixer.obj", 2892, -1.5, 1.5),
    ];
    for (name, count, low, high) in meshes {
        let Some(path) = shared_data(&format!("meshes/{name}")) else {
            return;
        };
        let lab = balls("steps = 0", &format!("{LAW}{MESH}"), &[at_rest([0.0, 2000.0, 0.0])]);
        lab.write("w.stl", std::fs::read(path).unwrap());
        lab.ok("run s.toml -o out --format vtp");
        let (triangles, _) = read_walls(&lab.read("out/walls_000000.vtp"));
        let xs = || triangles.iter().flatten().map(|corner| corner.x);
        assert_eq!(triangles.len(), count, "{name}");
        assert_near(quantile(xs(), 0.0), low, 1e-4, name);
        assert_near(quantile(xs(), 1.0), high, 1e-4, name);
    }
}
