//! Checks that the files of other programs are read correctly. VTK's own writers made the files in `fixtures/vtk`.

use crate::common::*;

const OPEN: &str = "steps = 0\n[box]\nmax = [1, 1, 1]\nboundary = 'open'\n";

fn read(lab: &Lab, scene: &str, input: &str) -> Table {
    lab.last_frame(&format!("{scene} --input {input} --backend cpu"))
}

#[test]
fn every_dialect_gives_the_radii() {
    let lab = Lab::with_fixtures("faults");
    lab.write("rad", "x,y,rad,d\n0,0,0.003,9\n1,0,0.002,9\n");
    lab.write("d", "x,y,d\n0,0,0.006\n1,0,0.004\n");
    for input in [
        "diameters.csv",
        "yade.spheres",
        "long_names.csv",
        "grains.vtk",
        "rad",
        "d",
    ] {
        assert_eq!(
            read(&lab, "grain.toml", input).column("radius"),
            [0.003, 0.002],
            "{input}"
        );
    }
    let mercury = read(&lab, "grain.toml", "mercury.data");
    assert_eq!(
        ["radius", "x", "vz"].map(|name| mercury.column(name)),
        [[0.05; 2], [0.2, 0.6], [-1.0; 2]]
    );
    lab.write(
        "later",
        "0 0 0 0 0 1 1 1\n1 0.5 0 0 0 1 1 1\n2 0 0 0 0 0 0.1 9 9 9 4 5 6 0\n",
    );
    assert_eq!(
        read(&lab, "grain.toml", "later").vectors("w"),
        [DVec3::new(4.0, 5.0, 6.0)]
    );
    for letter in ["v", "U"] {
        lab.write(
            "in",
            format!("Points:0,Points:1,{letter}:0,{letter}:1,{letter}:2\n0,0,1,2,3\n"),
        );
        assert_eq!(read(&lab, "grain.toml", "in").vectors("v"), [DVec3::new(1.0, 2.0, 3.0)]);
    }
}

#[test]
fn a_dump_may_mix_the_forms_of_its_axes() {
    let lab = Lab::with_fixtures("faults");
    assert_eq!(
        read(&lab, "atoms.toml", "unwrapped_z.lammpstrj").column("z"),
        [4.0, 7.0]
    );
    lab.write("s.toml", OPEN);
    // The tilted cell has the edges (8, 0, 0), (2, 4, 0) and (0, 0, 10).
    for (bounds, columns) in [
        ("pp pp pp\n1 9\n0 4\n0 10", "xs y zsu\n0.5 2 1.5"),
        ("pp pp pp\n1 9\n0 4\n0 10", "xs xu ys zs zu\n0.5 5 0.5 0.5 15"),
        ("xy xz yz pp pp pp\n0 10 2\n0 4 0\n0 10 0", "xs y zu\n0.5 2 15"),
    ] {
        lab.write(
            "in",
            format!("ITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS {bounds}\nITEM: ATOMS {columns}\n"),
        );
        assert_eq!(
            read(&lab, "s.toml", "in").vectors(""),
            [DVec3::new(5.0, 2.0, 15.0)],
            "{columns}"
        );
    }
}

#[test]
fn a_cell_that_does_not_enclose_its_atoms_is_open() {
    let lab = Lab::with_fixtures("faults");
    for (input, sides) in [
        ("slab.xyz", "(periodic, periodic, open)"),
        ("dimer.xyz", "(open, open, open)"),
    ] {
        let run = format!("atoms.toml --input {input} --backend cpu");
        assert!(lab.stderr(0, &format!("run {run}")).contains(sides), "{input}");
        let energy = 4.0 * (1.12f64.powi(-12) - 1.12f64.powi(-6));
        assert_near(lab.stats(&run).last("potential"), energy, 1e-5, input);
    }
}

#[test]
fn every_encoding_of_vtk_gives_the_same_particles() {
    let lab = Lab::with_fixtures("vtk");
    let names = lab.names(".");
    assert_eq!(names.len(), 11);
    lab.write(
        "s.toml",
        "steps = 0\n[[particles]]\ncount = 1\n[[particles]]\ncount = 1",
    );
    for name in names {
        let run = format!("run s.toml --input {name} --backend cpu -o - --columns x,y,z,vx,vy,vz,radius,group");
        let frame = Table::parse(&lab.ok(&run));
        let rows = [0.0, 1.0, 2.0];
        assert_eq!(
            frame.vectors(""),
            rows.map(|row| DVec3::new(1.0 + 2.0 * row, 0.5, -0.25 * row)),
            "{name}"
        );
        assert_eq!(frame.vectors("v"), rows.map(|row| DVec3::new(row, -2.0, 0.5)), "{name}");
        assert_eq!(frame.column("radius"), [0.25, 0.375, 0.25], "{name}");
        assert_eq!(frame.column("group"), [2.0, 1.0, 2.0], "{name}");
        let whole = lab.read(&name);
        lab.write("cut", &whole[..whole.len() - 4]);
        lab.stderr(2, "run s.toml --input cut --backend cpu");
    }
}

/// Returns a PLY file of an L-shaped floor at y = 0, as one concave face.
fn floor(format: &str) -> Vec<u8> {
    let corners: [[f32; 3]; 6] =
        [[4, 0], [4, 2], [2, 2], [2, 4], [0, 4], [0, 0]].map(|[x, z]| [x as f32, 0.0, z as f32]);
    let mut bytes = format!(
        "ply\nformat {format} 1.0\ncomment a floor\nelement vertex 6\nproperty float x\nproperty float y\n\
         property float z\nproperty uchar red\nelement face 1\nproperty list uchar int vertex_indices\nend_header\n"
    )
    .into_bytes();
    let ordered = |word: u32| {
        if format.contains("big") {
            word.to_be_bytes()
        } else {
            word.to_le_bytes()
        }
    };
    if format == "ascii" {
        bytes.extend(corners.map(|[x, y, z]| format!("{x} {y} {z} 9\n")).concat().bytes());
        bytes.extend(b"6 0 1 2 3 4 5\n");
    } else {
        for corner in corners {
            bytes.extend(corner.into_iter().flat_map(|part| ordered(part.to_bits())).chain([9]));
        }
        bytes.extend([6].into_iter().chain((0..6).flat_map(ordered)));
    }
    bytes
}

const ON_FLOOR: &str =
    "duration = 0.3\n[contact]\nstiffness = 1e4\n[[walls]]\nmesh = 'in'\n[[particles]]\nfile = 'balls'";
const PLY_FORMATS: [&str; 3] = ["ascii", "binary_little_endian", "binary_big_endian"];

#[test]
fn a_ply_polygon_is_a_wall_with_its_notch_left_open() {
    let lab = Lab::with(ON_FLOOR);
    lab.write("balls", "x,y,z,vy,radius\n1,0.2,3,-1,0.1\n2.5,0.2,2.5,-1,0.1\n");
    for format in PLY_FORMATS {
        let whole = floor(format);
        lab.write("in", &whole);
        let speeds = lab.last_frame("s.toml --backend cpu").column("vy");
        assert!(speeds[0] > 0.9 && speeds[1] == -1.0, "{format}: {speeds:?}");
        lab.write("in", &whole[..whole.len() - 3]);
        lab.stderr(2, "run s.toml --backend cpu");
    }
    lab.write(
        "in",
        String::from_utf8(floor("ascii")).unwrap().replace("4 5\n", "4 6\n"),
    );
    lab.refuses("run s.toml --backend cpu", &["face 1", "6 vertices"]);
    lab.write("in", "ISO-10303-21;\nHEADER;\n");
    lab.refuses("run s.toml --backend cpu", &["STEP", "STL"]);
}

#[test]
fn a_format_that_is_not_read_is_named_with_a_way_to_convert_it() {
    let tipsy = [0, 0, 2, 3, 0, 2, 0, 0].map(u32::to_be_bytes).concat();
    let gadget = [&256u32.to_le_bytes()[..], &[0; 256], &256u32.to_le_bytes()].concat();
    let cases: [(&[u8], [&str; 2]); 6] = [
        (
            b"Water\n    1\n    1SOL     OW    1   0.126   1.624   1.679\n   1.8   1.8   1.8\n",
            ["GRO", "ase convert"],
        ),
        (
            b"ATOM      1  N   ALA A   1      11.104   6.134  -6.504  1.00  0.00           N\nEND\n",
            ["PDB", "ase convert"],
        ),
        (&tipsy, ["tipsy", "pynbody"]),
        (b"1 0 0\n3\n0.0\n1.0\n0.1\n0.2\n0.3\n", ["tipsy", "pynbody"]),
        (&gadget, ["Gadget", "pynbody"]),
        (b"ISO-10303-21;\nHEADER;\n", ["STEP", "STL"]),
    ];
    let lab = Lab::new();
    for (contents, words) in cases {
        lab.write("in", contents);
        lab.refuses("run --input in --backend cpu", &words);
    }
}

#[test]
fn no_damage_makes_a_reader_panic() {
    let lab = Lab::with_fixtures("vtk");
    let mut samples: Vec<_> = lab.names(".").iter().map(|name| (lab.read(name), false)).collect();
    samples.push((Lab::with_fixtures("faults").read("mercury.data"), false));
    samples.extend(PLY_FORMATS.map(|format| (floor(format), true)));
    lab.write("balls", "x,y,z,radius\n1,2,3,0.1\n");
    let runner = &mut TestRunner::deterministic();
    let mut refused = 0;
    for (sample, is_mesh) in samples {
        let keys = if is_mesh {
            "[[walls]]\nmesh = IN\n[[particles]]\nfile = BALLS"
        } else {
            "[[particles]]\nfile = IN"
        };
        lab.write(
            "s.toml",
            format!("[contact]\nstiffness = 1\n{keys}")
                .replace("IN", "'in'")
                .replace("BALLS", "'balls'"),
        );
        let scene = motes::Scene::open(lab.path("s.toml")).unwrap();
        for _ in 0..60 {
            let mut bytes = sample.clone();
            let at = draw(runner, 0..bytes.len());
            let inserts: [&[u8]; 7] = [b"", b"0", b"-", b"\n", b"\xff", b"=", b"9999999999999999999"];
            let end = bytes.len().min(at + draw(runner, 0..3usize));
            bytes.splice(at..end, inserts[draw(runner, 0..inserts.len())].iter().copied());
            lab.write("in", bytes);
            refused += usize::from(motes::Simulation::new(&scene, motes::Backend::Cpu, motes::Precision::F64).is_err());
        }
    }
    assert!(refused > 200, "only {refused} damaged files were refused");
}
