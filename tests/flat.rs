//! Tests of the engines and the statistics in two dimensions.

use std::f64::consts::PI;

use crate::common::*;

fn flat_box(side: f64, boundary: &str) -> String {
    format!("dimensions = 2\n[box]\nmax = [{side}, {side}]\nboundary = '{boundary}'\n")
}

/// Returns a folder with LAMMPS's fluid and this scene's last keys, and LAMMPS's results.
fn fluid(keys: &str) -> (Lab, Table) {
    let lab = Lab::with_fixtures("flat");
    let results = lab.table("fluid_results.csv");
    let periodic = flat_box(results.last("side"), "periodic");
    let scene = format!("dt = 0.004\n{periodic}[[particles]]\nfile = 'fluid.csv'\n[lennard_jones]\n{keys}");
    lab.write("s.toml", scene);
    (lab, results)
}

#[test]
fn a_lennard_jones_fluid_matches_lammps() {
    let (lab, lammps) = fluid("thermostat = { temperature = 2, damping_time = 0.5, zero_momentum = true }");
    for backend in backends() {
        let stats = lab.stats(&format!("s.toml --steps 12000 --every 40 {backend}"));
        for name in ["potential", "pressure", "temperature"] {
            let values = stats.column(name);
            assert_near(values[0], lammps.last(name), 1e-5, name);
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let expected = match name {
                "temperature" => 2.0,
                _ => lammps.last(&format!("mean_{name}")),
            };
            assert_near(mean, expected, 0.01, &format!("the mean {name} with {backend}"));
        }
        assert_eq!([stats.last("center_z"), stats.last("momentum_z")], [0.0; 2]);
    }
}

#[test]
fn the_tail_corrections_are_integrals_over_the_plane() {
    let [plain, corrected] = ["", "tail = true"].map(|keys| fluid(keys).0.stats(&format!("s.toml --steps 0 {F64}")));
    let (count, density, width) = (900.0, 0.8, 1e-3);
    let (mut energy, mut pressure) = (0.0, 0.0);
    for distance in (0..200_000).map(|ring| 2.5 + width * (f64::from(ring) + 0.5)) {
        let neighbours = density * 2.0 * PI * distance * width;
        energy += count / 2.0 * neighbours * 4.0 * (distance.powi(-12) - distance.powi(-6));
        pressure += density / 4.0 * neighbours * 24.0 * (2.0 * distance.powi(-12) - distance.powi(-6));
    }
    for (name, expected) in [("potential", energy), ("pressure", pressure)] {
        assert_near(corrected.last(name) - plain.last(name), expected, 1e-5, name);
    }
}

/// Returns a folder with this scene, and with 144 particles of radius 0.4 on a grid in `in.csv`.
fn with_grid(scene: &str) -> Lab {
    let lab = Lab::with(&format!(
        "{}[[particles]]\nfile = 'in.csv'\n{scene}",
        flat_box(16.0, "wall")
    ));
    let mut random = Random::default();
    let row = |index: u32| {
        let [x, y] = [index % 12, index / 12].map(|place| 1.5 + 1.1 * f64::from(place) + 0.1 * random.uniform());
        let [vx, vy] = [(); 2].map(|()| 4.0 * random.uniform() - 2.0);
        vec![x, y + 1.0, 0.0, vx, vy, 0.4, 1.0]
    };
    lab.write_rows("in.csv", "x,y,z,vx,vy,radius,mass", (0..144).map(row));
    lab
}

/// A floor whose mesh leans out of the plane.
const LEANING: &str = "[[walls]]\n\
    mesh = { vertices = [[-40, 0.5, -3], [50, 0.5, -3], [8, 3.5, 4]], triangles = [[0, 1, 2]] }\n";
const GRAINS: &str = "[contact]\nstiffness = 2e3\nrestitution = 0.8\nfriction = 0.5\nrolling_friction = 0.1\n";

#[test]
fn every_kind_of_particle_stays_exactly_in_the_plane() {
    let scenes = [
        String::new(),
        "[[fields]]\nacceleration = ['vy', '-vx']".to_owned(),
        format!("{GRAINS}{LEANING}"),
        format!("[lennard_jones]\nthermostat = {{ temperature = 2, damping_time = 0.5 }}\n{LEANING}"),
        "[mutual_gravity]\nconstant = 0.1\nsoftening = 0.5\nsolver = 'direct'".to_owned(),
        "[mutual_gravity]\nconstant = 0.1\nsoftening = 0.5\nsolver = 'tree'".to_owned(),
    ];
    for scene in scenes {
        let lab = with_grid(&scene);
        if scene.contains("mutual_gravity") {
            let text = String::from_utf8(lab.read("s.toml")).unwrap();
            lab.write("s.toml", text.replace("'wall'", "'open'"));
        }
        for backend in backends() {
            let frame = lab.last_frame(&format!("s.toml --dt 0.002 --steps 300 {backend}"));
            for name in ["z", "vz", "wx", "wy"] {
                assert!(frame.column(name).iter().all(|&value| value == 0.0), "{name}: {scene}");
            }
            let spins = frame.column("wz").iter().any(|&spin| spin != 0.0);
            assert_eq!(spins, scene.contains("contact"), "{scene}");
        }
    }
}

#[test]
fn flat_runs_repeat_and_are_the_same_on_ranks() {
    with_grid(GRAINS).assert_same_on_ranks(3, "s.toml --steps 150 --every 50");
    let (lab, _) = fluid("thermostat = { temperature = 2, damping_time = 0.5 }");
    lab.assert_repeats("s.toml", 80);
    lab.assert_same_on_ranks(3, "s.toml --steps 60 --every 30");
}

#[test]
fn a_gauge_reports_the_fraction_of_its_area_that_discs_cover() {
    let gauge = |name: &str, shape: &str| {
        format!("[[gauges]]\nname = '{name}'\n{shape}region = {{ min = [-12, -12], max = [28, 28] }}\n")
    };
    let gauges = gauge("square", "") + &gauge("round", "shape = 'sphere'\n");
    let stats = with_grid(&format!("{GRAINS}{gauges}")).stats("s.toml --steps 0");
    let covered = 144.0 * PI * 0.4 * 0.4;
    assert_near(stats.last("square_packing"), covered / 1600.0, 1e-6, "a square");
    assert_near(stats.last("round_packing"), covered / (PI * 400.0), 1e-6, "a circle");
}

#[test]
fn a_particle_that_would_leave_the_plane_is_refused() {
    for law in ["", "[lennard_jones]"] {
        let lab = with_grid(law);
        lab.write("in.csv", "x,y,z,vz\n1,1,0,0\n3,3,0,0.5\n");
        lab.refuses("run s.toml -o out", &["vz", "dimensions = 2"]);
    }
}
