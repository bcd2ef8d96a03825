//! The keys `units`, `rotate`, `translate` and `add_velocity` of a group with a file.

use super::measures::*;
use crate::common::*;

#[test]
fn a_file_is_converted_then_turned_then_moved_and_launched() {
    let lab = Lab::with(&format!(
        "{CONTACT}\n[[particles]]\nfile = 'p.csv'\ndensity = 1000\nunits = 'mm'\n\
         rotate = {{ axis = [0, 0, 2], degrees = 90 }}\ntranslate = [1, 2, 3]\nadd_velocity = [0, 0, -1]\n\
         [[particles]]\nfile = 'p.csv'\ndensity = 1000\nunits = 'cm'"
    ));
    lab.write(
        "p.csv",
        "x,y,z,vx,vy,vz,wx,wy,wz,radius\n100,200,300,10,20,30,1,2,3,5\n",
    );
    let mass = |radius: f64| 4000.0 / 3.0 * std::f64::consts::PI * radius.powi(3);
    let frame = start(&lab, "");
    let expected = [
        ("", [[0.8, 2.1, 3.3], [1.0, 2.0, 3.0]]),
        ("v", [[-0.02, 0.01, -0.97], [0.1, 0.2, 0.3]]),
        ("w", [[-2.0, 1.0, 3.0], [1.0, 2.0, 3.0]]),
    ];
    for (prefix, vectors) in expected {
        for (found, expected) in frame.vectors(prefix).into_iter().zip(vectors) {
            assert!(found.distance(expected.into()) < 1e-9, "{prefix}: {found}");
        }
    }
    assert_near(frame.column("radius")[0], 0.005, 1e-12, "the radius");
    assert_near(frame.column("mass")[0], mass(0.005), 1e-12, "the mass");
    lab.ok(&format!("run s.toml --steps 0 {F64} -o saved"));
    assert_eq!(lab.trace("saved/run.toml").rows, frame.rows);
}

#[test]
fn a_files_box_is_converted_with_it_and_left_behind_when_it_moves() {
    let dump = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n0 500\n0 500\n0 500\n\
                ITEM: ATOMS id x y z\n1 400 100 100\n";
    for (keys, expected) in [("", 0.2), ("translate = [1, 0, 0]", 1.7)] {
        let lab = Lab::with(&format!(
            "dt = 0.1\n[[particles]]\nfile = 'p.dump'\nunits = 'mm'\nadd_velocity = [1, 0, 0]\n{keys}"
        ));
        lab.write("p.dump", dump);
        assert_near(
            lab.last_frame(&format!("s.toml --steps 3 {F64}")).last("x"),
            expected,
            1e-9,
            keys,
        );
    }
}

#[test]
fn moved_copies_of_a_file_are_the_same_on_ranks() {
    let group = "[[particles]]\nfile = 'p.csv'\nradius = 0.4\nmass = 1\n";
    let lab = Lab::with(&format!(
        "{CONTACT}\n{group}{group}rotate = {{ axis = [1, 1, 0], degrees = 30 }}\ntranslate = [60, 0, 0]\nadd_velocity = [-1, 0, 0]"
    ));
    let site = |row: usize| [row % 15, row / 15 % 15, row / 225].map(|index| index as f64).to_vec();
    lab.write_rows("p.csv", "x,y,z", (0..3000).map(site));
    let stats = lab.assert_same_on_ranks(2, "s.toml --steps 2 --backend cpu");
    assert_near(stats.last("kinetic"), 1500.0, 1e-6, "the energy of the launched copy");
}

#[test]
fn the_keys_of_a_moved_file_need_a_file() {
    for key in [
        "units = 'mm'",
        "translate = [1, 0, 0]",
        "rotate = { axis = [0, 0, 1], degrees = 5 }",
        "add_velocity = [1, 0, 0]",
    ] {
        let lab = Lab::with(&format!("box = {{ max = [1, 1, 1] }}\n[[particles]]\ncount = 5\n{key}"));
        lab.refuses("run s.toml", &["is only for groups", "a file"]);
    }
    Lab::with("[[particles]]\nfile = 'p.csv'\nunits = 'kg'").refuses("run s.toml", &["`kg`", "mm"]);
}
