//! Starting from files, and checkpoints that pass between any numbers of ranks.

use super::launch::*;
use crate::common::*;

#[test]
fn a_checkpoint_from_three_ranks_goes_on_with_two_and_without_mpi() {
    let scenes = [
        ("bed -n 9000", 900),
        ("drum -n 600", 2400),
        ("hopper -n 5000", 900),
        ("melt -n 6912", 60),
        ("fountain -n 9000", 90),
        ("cluster -n 500", 6),
    ];
    for backend in backends() {
        for (scene, steps) in scenes.into_iter().take(if backend.contains("gpu") { 2 } else { 9 }) {
            let lab = Lab::new();
            let every = if backend.contains("gpu") { steps / 6 } else { steps / 3 };
            let run = |folder: &str, thirds: u32| {
                format!(
                    "run {scene} {backend} --every {every} --steps {} {}",
                    thirds * every,
                    into(folder)
                )
            };
            lab.ok(&run("alone", 3));
            lab.expect(
                0,
                &mut on_ranks(&lab, 3, &format!("{} --checkpoint c", run("shared", 1))),
            );
            lab.expect(0, &mut on_ranks(&lab, 2, &format!("resume c --steps {}", 2 * every)));
            lab.ok(&format!("resume c --steps {}", 3 * every));
            assert_same_files(&lab, "alone", "shared", &format!("{scene} {backend}"));
        }
    }
}

#[test]
fn a_checkpoint_has_the_bytes_of_one_process() {
    let lab = Lab::new();
    for scene in [
        "mixer -n 5000 --steps 600",
        "conveyor -n 800 --steps 3000",
        "box -n 20k",
    ] {
        let run = format!("run {scene} --backend cpu --overwrite --checkpoint");
        lab.ok(&format!("{run} alone"));
        lab.expect(0, &mut on_ranks(&lab, 3, &format!("{run} shared")));
        assert!(lab.read("alone") == lab.read("shared"), "{scene}");
    }
}

#[test]
fn the_checkpoints_of_every_version_resume() {
    for version in ["v1", "v2"] {
        let lab = Lab::with_fixtures(version);
        for name in lab.names(".").into_iter().filter(|name| name.ends_with(".ckpt")) {
            let step =
                lab.json(&format!("resume {name} --backend cpu --checkpoint spare --overwrite"))["final_step"].as_u64();
            let resume = |folder: &str| {
                let steps = step.unwrap() + 20;
                format!(
                    "resume {name} --backend cpu --steps {steps} --every 1e9 --checkpoint spare --overwrite {}",
                    into(folder)
                )
            };
            lab.ok(&resume(&format!("alone_{name}")));
            lab.expect(0, &mut on_ranks(&lab, 2, &resume(&format!("shared_{name}"))));
            assert_same_files(&lab, &format!("alone_{name}"), &format!("shared_{name}"), version);
        }
    }
}

#[test]
fn every_format_starts_a_run() {
    let lab = Lab::new();
    let make = format!("run drum -n 9000 --steps 0 --backend cpu {COLUMNS}");
    let mut inputs = vec!["start.ckpt".to_owned(), "stream.csv".to_owned()];
    lab.write("stream.csv", lab.ok(&format!("{make} -o - --checkpoint start.ckpt")));
    for (format, ending) in [
        ("csv", "csv"),
        ("npy", "npy"),
        ("vtp", "vtp"),
        ("xyz", "xyz"),
        ("lammps", "lammpstrj"),
    ] {
        lab.ok(&format!("{make} -o {format} --format {format}"));
        inputs.push(format!("{format}/frame_000000.{ending}"));
    }
    for input in inputs {
        assert_as_alone(&lab, &format!("drum --input {input} --steps 2 --backend cpu"), &[3]);
    }
}

#[test]
fn groups_take_their_rows_of_files() {
    let lab = Lab::with(
        "steps = 2\n[[particles]]\ncount = 3000\nregion = { min = [0, 0, 0], max = [1, 1, 1] }\n\
         [[particles]]\nfile = 'a.csv'\nskip = 5000\ncount = 4500\ntemperature = 1\n\
         [[particles]]\nfile = 'a.csv'\nskip = 100\ncount = 4200\nmass = { min = 1, max = 2 }",
    );
    lab.write_rows("a.csv", "x,y,z", (0..10_000).map(|row| vec![row.into(), 1.0, 2.0]));
    assert_as_alone(&lab, "s.toml --backend cpu", &[2, 3]);
}

#[test]
fn the_atoms_of_lammps_are_put_in_the_order_of_their_ids() {
    const COUNT: u64 = 10_007;
    let lab = Lab::new();
    // With and without gaps between the ids, which come shuffled.
    for stride in [1, 3] {
        let numbers = || (0..COUNT).map(|row| row * 7919 % COUNT);
        let place = |number: u64| format!("{} {} {}", number % 22, number / 22 % 22, number / 484);
        let atoms: String = numbers()
            .map(|number| format!("{} {} {}\n", 5 + stride * number, 1 + number % 2, place(number)))
            .collect();
        let velocities: String = (0..COUNT)
            .map(|number| format!("{} {} 0 0\n", 5 + stride * number, number % 3))
            .collect();
        let bounds = "ITEM: BOX BOUNDS pp pp pp\n0 22\n0 22\n0 22\n";
        let dump =
            format!("ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{COUNT}\n{bounds}ITEM: ATOMS id type x y z\n{atoms}");
        lab.write("dump", &dump);
        lab.write(
            "data",
            format!(
                "Title\n\n{COUNT} atoms\n2 atom types\n0 22 xlo xhi\n0 22 ylo yhi\n0 22 zlo zhi\n\nMasses\n\n1 1\n2 4\n\n\
                 Atoms\n\n{atoms}\nVelocities\n\n{velocities}"
            ),
        );
        for input in ["dump", "data"] {
            assert_as_alone(&lab, &format!("melt --input {input} --steps 2 --backend cpu"), &[3]);
        }
        lab.write("dump", dump.replace(&format!("\n{} 1 ", 5 + stride * 8), "\n5 1 "));
        let (_, errors) = lab.expect(2, &mut on_ranks(&lab, 3, "run melt --input dump"));
        assert!(errors.contains("same id"), "{errors}");
    }
}

#[test]
fn mixed_types_go_to_their_groups() {
    let group = |name: &str, keys: &str| format!("[[particles]]\nname = '{name}'\n{keys}\n");
    let atoms = "steps = 2\ndt = 1e-3\n[lennard_jones]\ncutoff = 1.5\n";
    let kinds = [("A", "mass = { min = 1, max = 2 }"), ("B", "sigma = 0.9"), ("C", "")];
    let counted = kinds.map(|(name, keys)| group(name, &format!("count = 1\n{keys}")));
    let lab = Lab::with(&format!("{atoms}{}", counted.concat()));
    let site = |row: u32| [row % 22, row / 22 % 22, row / 484].map(|cell| 1.2 * f64::from(cell));
    let rows = (0..10_007).map(|row| [&site(row)[..], &[f64::from(1 + row * row % 7 % 3)]].concat());
    lab.write_rows("a.csv", "x,y,z,type", rows);
    assert_as_alone(&lab, "s.toml --input a.csv --backend cpu", &[2, 3]);
    lab.ok("run s.toml --input a.csv --backend cpu --checkpoint c");
    assert_as_alone(&lab, "s.toml --input c --backend cpu", &[3]);

    // No group takes type 2.
    let typed = group("A", "file = 'a.csv'\ntype = 3\ntemperature = 0.1") + &group("B", "file = 'a.csv'\ntype = 1");
    lab.write("s.toml", format!("{atoms}{typed}"));
    assert_as_alone(&lab, "s.toml --backend cpu", &[3]);
}
