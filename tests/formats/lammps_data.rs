//! Checks the reader of LAMMPS and LIGGGHTS data files.

use std::f64::consts::PI;

use crate::common::*;

const HEADER: &str = "A title\n\n2 atoms\n2 atom types\n\n0 10 xlo xhi\n-5 5 ylo yhi\n0 20 zlo zhi\n\n";
const MASSES: &str = "Masses\n\n1 12 # C\n2 16\n\nPair Coeffs # lj/cut\n\n1 1 1\n2 1 1\n\n";

fn with_atoms(header: &str, comment: &str, rows: [&str; 2], rest: &str) -> Lab {
    let lab = Lab::new();
    lab.write(
        "in",
        format!("{header}Atoms{comment}\n\n{}\n{}\n\n{rest}", rows[0], rows[1]),
    );
    lab
}

#[test]
fn every_style_gives_the_same_atoms_with_or_without_its_comment_and_image_flags() {
    let styles = [
        ("atomic", "7 2", "3 1"),
        ("charge", "7 2 -0.8", "3 1 0.4"),
        ("molecular", "7 40 2", "3 41 1"),
        ("full", "7 1 2 -0.8", "3 1 1 0.4"),
    ];
    for (style, first, second) in styles {
        for (comment, images) in [
            (format!(" # {style}"), ""),
            (String::new(), ""),
            (String::new(), " 1 0 -2"),
        ] {
            let rows = [format!("{first} 4 -1 6{images}"), format!("{second} 1.5 2 3{images}")];
            let lab = with_atoms(
                &format!("{HEADER}{MASSES}"),
                &comment,
                [&rows[0], &rows[1]],
                "Velocities\n\n3 1 2 3\n7 4 5 6",
            );
            let frame = lab.last_frame("--input in --steps 0");
            assert_eq!(
                frame.vectors(""),
                [DVec3::new(1.5, 2.0, 3.0), DVec3::new(4.0, -1.0, 6.0)],
                "{style}"
            );
            assert_eq!(
                frame.vectors("v"),
                [DVec3::new(1.0, 2.0, 3.0), DVec3::new(4.0, 5.0, 6.0)],
                "{style}"
            );
            assert_eq!(frame.column("mass"), [12.0, 16.0], "{style}");
        }
    }
}

#[test]
fn image_flags_unwrap_only_where_space_is_open() {
    let lab = with_atoms(HEADER, "", ["1 1 4 -1 6 1 0 -2", "2 1 1 1 1 0 0 0"], "");
    assert!(
        lab.stderr(0, "run --input in --steps 0")
            .contains("from (0, -5, 0) to (10, 5, 20) (periodic, periodic, periodic)")
    );
    lab.write("s.toml", "[box]\nmax = [1, 1, 1]\nboundary = 'open'");
    assert_eq!(
        lab.last_frame("s.toml --input in --steps 0").vectors("")[0],
        DVec3::new(14.0, -1.0, -34.0)
    );
}

#[test]
fn grains_have_their_sizes_masses_and_spins() {
    let lab = Lab::with_fixtures("faults");
    lab.write("s.toml", "steps = 0\n[contact]\nstiffness = 1e3");
    for backend in backends() {
        let frame = lab.last_frame(&format!("s.toml --input grains.data {backend}"));
        assert_eq!(frame.column("radius"), [0.003, 0.002, 0.002]);
        assert_eq!((frame.column("vz")[0], frame.column("wy")[2]), (-1.0, 20.0));
        assert_near(
            frame.column("mass")[2],
            7800.0 * PI / 6.0 * 0.004f64.powi(3),
            1e-6,
            "mass",
        );
    }
}

#[test]
fn bonds_are_reported_and_a_style_in_doubt_is_asked_for() {
    let bonded = with_atoms(
        &format!("{HEADER}1 bonds\n1 bond types\n\n"),
        "",
        ["1 1 1 1 1 1", "2 1 2 2 2 2"],
        "Bonds\n\n1 1 1 2",
    );
    assert!(
        bonded
            .stderr(0, "run --input in --steps 0")
            .contains("style `molecular`; used x, y, z; ignored 1 bonds")
    );
    let doubtful = with_atoms(HEADER, "", ["1 1 1 2 1 1 1", "2 1 2 2 4 4 4"], "");
    doubtful.refuses("run --input in", &["line 12", "`full` or `sphere`", "--input-style"]);
    assert_eq!(
        doubtful
            .last_frame("--input in --input-style sphere --steps 0")
            .column("radius"),
        [0.5, 1.0]
    );
}

#[test]
fn a_damaged_file_is_refused_by_line() {
    let cases: [(&str, [&str; 2], &str, &[&str]); 7] = [
        ("", ["1 1 1 1 1", ""], "", &["line 3", "count is 2"]),
        ("", ["1 1 1 1 1", "1 1 2 2 2"], "", &["line 12 and line 13", "same id"]),
        ("", ["1 1 1 1 1", "2 1 2 nan 2"], "", &["line 13, column 4"]),
        ("", ["1 1 1 1 1", "2 1 2 2"], "", &["line 13", "4 values"]),
        (" # full", ["1 1 1 1 1", "2 1 2 2 2"], "", &["line 12", "`full`"]),
        (" # hybrid", ["1 1 1 1 1", "2 1 2 2 2"], "", &["`hybrid`", "dump"]),
        (
            "",
            ["1 1 1 1 1", "2 1 2 2 2"],
            "Velocities\n\n1 0 0 0\n",
            &["Velocities", "each id"],
        ),
    ];
    for (comment, rows, rest, words) in cases {
        with_atoms(HEADER, comment, rows, rest).refuses("run --input in", words);
    }
    with_atoms(&format!("{HEADER}1 0 0 xy xz yz\n"), "", ["1 1 1 1 1", "2 1 2 2 2"], "")
        .refuses("run --input in", &["tilted"]);
}
