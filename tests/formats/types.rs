//! Checks that the types and groups in a file select the scene's groups, and that data dropped from a file draws a
//! warning.

use std::f64::consts::PI;

use crate::common::*;

const FORMATS: [(&str, &str); 5] = [
    ("csv", "csv"),
    ("xyz", "xyz"),
    ("lammps", "lammpstrj"),
    ("npy", "npy"),
    ("vtp", "vtp"),
];
/// LAMMPS's energy for `mixture.data`, with arithmetic mixing.
const MIXTURE_ENERGY: f64 = -1.4808383;

fn text(lab: &Lab, name: &str) -> String {
    String::from_utf8(lab.read(name)).unwrap()
}

fn first_frame(lab: &Lab, arguments: &str) -> Table {
    Table::parse(&lab.ok(&format!(
        "run {arguments} --backend cpu --steps 0 -o - --columns x,mass,material,group"
    )))
}

fn warnings(lab: &Lab, arguments: &str) -> String {
    lab.stderr(0, &format!("run {arguments} --backend cpu --steps 0 -q"))
}

#[test]
fn a_data_file_s_types_give_the_energy_of_lammps_and_keep_the_order() {
    let lab = Lab::with_fixtures("faults");
    for backend in backends() {
        let stats = lab.stats(&format!("mixture.toml --input mixture.data {backend}"));
        assert_near(stats.last("potential"), MIXTURE_ENERGY, 1e-5, backend);
    }
    let frame = first_frame(&lab, "mixture.toml --input mixture.data");
    assert_eq!(frame.column("x"), [1.0, 1.0, 2.1, 2.0]);
    assert_eq!(frame.column("group"), [1.0, 2.0, 1.0, 2.0]);
    let grains = first_frame(&lab, "two_materials.toml --input two_materials.data");
    assert_eq!(grains.column("material"), [2.0, 1.0, 1.0]);
}

#[test]
fn mixed_groups_survive_every_format_a_record_a_pipe_and_a_resume() {
    let lab = Lab::with_fixtures("faults");
    let run = "run mixture.toml --backend cpu --overwrite";
    let mut sources = vec![
        "mixture.toml --input c".to_owned(),
        "csv/run.toml".to_owned(),
        "piped/run.toml".to_owned(),
    ];
    for (format, ending) in FORMATS {
        let columns = if format == "lammps" {
            ""
        } else {
            "--columns x,y,z,group"
        };
        lab.ok(&format!(
            "{run} --input mixture.data -o {format} --format {format} {columns} --checkpoint c"
        ));
        sources.push(format!("mixture.toml --input {format}/frame_000000.{ending}"));
    }
    let pipe = std::fs::File::open(lab.path("mixture.data")).unwrap();
    lab.expect(0, lab.command(&format!("{run} --input - -o piped")).stdin(pipe));
    for source in sources {
        assert_eq!(
            first_frame(&lab, &source).column("group"),
            [1.0, 2.0, 1.0, 2.0],
            "{source}"
        );
    }
    lab.ok(&format!("{run} --input mixture.data --checkpoint d"));
    let resumed = Table::parse(&lab.ok("resume d --steps 1 -o - --columns group"));
    assert_eq!(resumed.at_step(1).column("group"), [1.0, 2.0, 1.0, 2.0]);
}

#[test]
fn the_key_types_chooses_the_groups() {
    let lab = Lab::with_fixtures("faults");
    let with_types = |list: &str| lab.write("s.toml", format!("types = {list}\n{}", text(&lab, "mixture.toml")));
    with_types("['B', 'A']");
    lab.ok("run s.toml --input mixture.data --backend cpu -o out --format lammps --checkpoint c");
    // The run's own outputs hold group numbers and not types, so they must not be swapped a second time.
    for input in ["mixture.data", "c", "out/frame_000000.lammpstrj"] {
        let frame = first_frame(&lab, &format!("s.toml --input {input}"));
        assert_eq!(frame.column("group"), [2.0, 1.0, 2.0, 1.0], "{input}");
    }
    lab.refuses("run s.toml", &["`types`", "--input"]);
    with_types("['B', 'B']");
    assert_eq!(
        first_frame(&lab, "s.toml --input mixture.data").column("group"),
        [2.0; 4]
    );
    with_types("['A']");
    lab.refuses("run s.toml --input mixture.data", &["types 1, 2", "only for 1 to 1"]);
    with_types("['A', 'C']");
    lab.refuses("run s.toml --input mixture.data", &["`C`"]);
}

#[test]
fn words_name_groups() {
    let lab = Lab::with_fixtures("faults");
    for contents in [
        "3\n\nB 1 1 1\nA 3 1 1\nB 5 1 1\n",
        "type;x;y;z\nB;1,0;1;1\n\"A\";3;1;1\nB;5;1;1\n",
    ] {
        lab.write("in", contents);
        assert_eq!(
            first_frame(&lab, "mixture.toml --input in").column("group"),
            [2.0, 1.0, 2.0]
        );
    }
}

#[test]
fn a_group_takes_the_rows_of_its_type() {
    let lab = Lab::new();
    lab.write("in", "x,y,type\n0,0,2\n2,0,1\n4,0,3\n6,0,2\n8,0,1\n");
    let scene = |first: &str, second: &str| {
        let group = "[[particles]]\nfile = 'in'";
        lab.write(
            "s.toml",
            format!("steps = 0\n[lennard_jones]\n{group}\n{first}\n{group}\nmass = 5\n{second}"),
        );
    };
    scene("type = 1\ntemperature = 2", "type = 2");
    let frame = first_frame(&lab, "s.toml");
    assert_eq!(frame.column("x"), [0.0, 2.0, 6.0, 8.0]);
    assert_eq!(frame.column("mass"), [5.0, 1.0, 5.0, 1.0]);
    let is_warm = lab
        .last_frame("s.toml --backend cpu")
        .vectors("v")
        .into_iter()
        .map(|v| v.length() > 0.0);
    assert!(is_warm.eq([false, true, false, true]));
    scene("type = [1, 3]", "type = 2");
    assert_eq!(first_frame(&lab, "s.toml").column("group"), [2.0, 1.0, 1.0, 2.0, 1.0]);
    scene("count = 2\nskip = 0", "skip = 4");
    assert!(warnings(&lab, "s.toml").contains("group 1 treats them all alike"));
    for (second, words) in [
        ("type = 4", "its types are 1, 2, 3"),
        ("type = 1", "both take"),
        ("type = 2\ncount = 3", "count is 3"),
        ("type = 2\nskip = 1", "`skip`"),
        ("type = 2\nfeed = 1", "no rate"),
    ] {
        scene("type = 1", second);
        lab.refuses("run s.toml", &[words]);
    }
    scene("type = 3", "type = 2\n[box]\nmin = [-1, -1, -1]\nmax = [5, 1, 1]");
    lab.refuses("run s.toml", &["particle 2 (row 4 of", "on line 5"]);
}

#[test]
fn grains_from_feeds_keep_their_groups_and_materials() {
    let lab = Lab::new();
    let scene = |order: [&str; 2]| {
        let material = |name| {
            format!(
                "[materials.{name}]\ndensity = {}\n",
                if name == "steel" { 7800 } else { 2500 }
            )
        };
        let feed = |name: &str, x: u32| {
            format!(
                "[[particles]]\nname = '{name}'\nmaterial = '{name}'\nrate = 1000\ncount = 2\nradius = 0.01\n\
                 region = {{ min = [{x}, 0, 0], max = [{x}.5, 1, 1] }}\n"
            )
        };
        let contact = "dt = 1e-4\n[contact]\nmodel = 'hertz'\nyoungs_modulus = 1e5\npoisson_ratio = 0.3\n";
        let feeds = order.map(|name| feed(name, u32::from(name == "steel"))).concat();
        lab.write("s.toml", format!("{contact}{}{feeds}", order.map(material).concat()));
    };
    let check = |input: &str, steel_number: f64| {
        let frame = first_frame(&lab, input);
        assert_eq!(frame.rows.len(), 4, "{input}");
        for (row, x) in frame.column("x").into_iter().enumerate() {
            let (number, density) = if x > 0.75 {
                (steel_number, 7800.0)
            } else {
                (3.0 - steel_number, 2500.0)
            };
            assert_eq!(
                [frame.column("group")[row], frame.column("material")[row]],
                [number; 2],
                "{input}"
            );
            assert_near(frame.column("mass")[row], density * 4e-6 / 3.0 * PI, 1e-5, input);
        }
    };
    scene(["glass", "steel"]);
    lab.ok("run s.toml --backend cpu --steps 500 --every 500 --checkpoint c -o out --columns x,y,z,group");
    check("s.toml --input c", 2.0);
    check("s.toml --input out/frame_000500.csv", 2.0);
    scene(["steel", "glass"]);
    check("s.toml --input c", 1.0);
    lab.ok("run s.toml --input c --backend cpu --steps 0 -o again");
    check("again/run.toml", 1.0);
}

#[test]
fn what_an_input_drops_is_a_warning_that_quiet_does_not_hide() {
    let lab = Lab::with_fixtures("faults");
    let header = "Title\n\n2 atoms\n1 atom types\n0 9 xlo xhi\n0 9 ylo yhi\n0 9 zlo zhi\n";
    let cases = [
        (
            format!("{header}1 bonds\n\nAtoms # bond\n\n1 1 1 1 1 1\n2 1 1 2 2 2\n\nBonds\n\n1 1 1 2\n"),
            "1 bonds are dropped",
        ),
        (
            format!("{header}\nAtoms # charge\n\n1 1 0 1 1 1\n2 1 -1 2 2 2\n"),
            "charges are dropped",
        ),
        (text(&lab, "mixture.data"), "types 1, 2, which are dropped"),
        ("2\n\nO 0 0 0\nH 2 0 0\n".to_owned(), "`O`"),
        ("x,y,grain size\n1,2,3\n".to_owned(), "`grain size` looks like a size"),
        ("x,y,u,v\n1,2,3,4\n".to_owned(), "`u` looks like a velocity"),
        ("x,y,v1,v2,v3\n1,2,3,4,5\n".to_owned(), "`v1` looks like a velocity"),
        (text(&lab, "mixed_units.csv"), "two units of length"),
        ("x,y,vx\nm,m,mm/s\n1,2,3\n".to_owned(), "two units of length"),
    ];
    for (contents, words) in cases {
        lab.write("in", contents);
        let said = warnings(&lab, "atoms.toml --input in");
        assert!(said.contains(words), "{words}: {said}");
    }
    lab.write("in", "x [m],y [m],vx [m/s],speed,radius,d,type\n1,2,3,3,1,-7,1\n");
    assert!(!warnings(&lab, "atoms.toml --input in").contains("warning: in"));
}

#[test]
fn a_checkpoint_warns_of_moved_walls_and_of_friction_history() {
    let lab = Lab::with_fixtures("faults");
    lab.ok("run paddle.toml --backend cpu --steps 0 --checkpoint start");
    assert!(!warnings(&lab, "paddle.toml --input start").contains("dropped"));
    lab.ok("run paddle.toml --backend cpu --checkpoint end");
    let said = warnings(&lab, "paddle.toml --input end");
    assert!(
        said.contains("walls had moved") && said.contains("friction history is dropped"),
        "{said}"
    );

    lab.write(
        "s.toml",
        "gravity = [1, -10, 0]\n[box]\nmax = [9, 9, 9]\n[contact]\nstiffness = 1e4\nfriction = 0.5",
    );
    lab.write("in", "x,y,z,radius\n2,0.999,2,1\n");
    lab.ok("run s.toml --input in --backend cpu --steps 20 --checkpoint rolled");
    let said = warnings(&lab, "s.toml --input rolled");
    assert!(said.contains("friction history") && !said.contains("walls"), "{said}");
}

#[test]
fn a_file_of_one_type_does_not_become_a_fixed_floor() {
    let group = "[[particles]]\ncount = 1\nradius = 0.5\n";
    let lab = Lab::with(&format!(
        "gravity = 10\n[box]\nmax = [9, 9, 9]\n[contact]\nstiffness = 1e4\n{group}fixed = true\n{group}"
    ));
    lab.write("in", "x,y,z,type\n1,5,1,1\n3,5,1,1\n5,5,1,1\n");
    assert!(
        lab.last_frame("s.toml --input in --steps 2 --backend cpu")
            .column("vy")
            .iter()
            .all(|&vy| vy < 0.0)
    );
    lab.write("in", "x,y,z,type\n1,5,1,1\n3,5,1,1\n5,5,1,2\n");
    assert!(warnings(&lab, "s.toml --input in").contains("will never move"));
}

#[test]
fn mixed_groups_get_their_own_random_velocities() {
    let lab = Lab::with(
        "[[particles]]\nfile = 'a.csv'\ntype = 1\nvelocity = { min = [10, 0, 0], max = [11, 0, 0] }\n\
         [[particles]]\nfile = 'a.csv'\ntype = 2\nvelocity = [0, -1, 0]",
    );
    lab.write("a.csv", "x,y,z,type\n0,0,0,2\n1,0,0,1\n2,0,0,2\n3,0,0,1");
    let velocities = lab.trace("s.toml --steps 0").vectors("v");
    assert!([0, 2].iter().all(|&row| velocities[row] == -DVec3::Y), "{velocities:?}");
    assert!([1, 3].iter().all(|&row| velocities[row].x >= 10.0), "{velocities:?}");
}

#[test]
fn frames_of_mixed_or_renumbered_groups_read_back_or_draw_a_warning() {
    let lab = Lab::with_fixtures("faults");
    lab.write(
        "swapped.toml",
        format!("types = ['B', 'A']\n{}", text(&lab, "mixture.toml")),
    );
    for scene in ["mixture.toml", "swapped.toml"] {
        let energy = |input: &str| {
            lab.stats(&format!("{scene} --input {input} --backend cpu"))
                .last("potential")
        };
        for (format, ending) in FORMATS {
            let flags = format!("-o out --overwrite --format {format} --columns x,y,z,vx,vy,vz");
            let message = warnings(&lab, &format!("{scene} --input mixture.data {flags}"));
            let is_bare = ["csv", "npy"].contains(&format);
            assert_eq!(
                message.contains("add `group` to --columns"),
                is_bare,
                "{format}: {message}"
            );
            if !is_bare {
                assert_near(
                    energy(&format!("out/frame_000000.{ending}")),
                    energy("mixture.data"),
                    1e-5,
                    format,
                );
            }
        }
    }
}

#[test]
fn doubtful_matches_and_dropped_settings_draw_warnings() {
    let lab = Lab::with_fixtures("faults");
    lab.ok("run mixture.toml --input mixture.data --backend cpu --checkpoint atoms.ckpt");
    let mixture = text(&lab, "mixture.toml");
    lab.write(
        "renamed.toml",
        mixture.replace("\"B\"", "\"C\"").replace("\"A\"", "\"B\""),
    );
    assert!(warnings(&lab, "renamed.toml --input atoms.ckpt").contains("to group 2 and not to group 1"));
    for (number, words) in [(1, "all go to group 1"), (3, "are dropped")] {
        lab.write_rows(
            "one.csv",
            "x,y,z,type",
            (1..5).map(|x| vec![2.0 * f64::from(x), 1.0, 1.0, f64::from(number)]),
        );
        assert!(
            warnings(&lab, "mixture.toml --input one.csv").contains(words),
            "{words}"
        );
    }

    let grains = text(&lab, "two_materials.toml");
    lab.write("upright.toml", format!("up = 'z'\ngravity = 9.81\n{grains}"));
    lab.ok("run upright.toml --input two_materials.data --backend cpu --checkpoint grains.ckpt");
    assert_eq!(warnings(&lab, "upright.toml --input grains.ckpt"), "");
    assert!(warnings(&lab, "two_materials.toml --input grains.ckpt --gravity 9.81").contains("saved with up = \"z\""));
    let constants = "model=\"hertz\"\nyoungs_modulus=1e7\npoisson_ratio=0.3";
    lab.write(
        "bare.toml",
        grains
            .replace("material=", "name=")
            .replace("model=\"hertz\"", constants),
    );
    assert!(warnings(&lab, "bare.toml --input grains.ckpt").contains("materials of the input are dropped"));
}
