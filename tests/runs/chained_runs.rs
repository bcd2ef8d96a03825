//! Checks that a run which starts from the end of another draws new random numbers.

use motes::{Arrays, Backend, Precision, Scene, Simulation};

use crate::common::*;

/// Atoms that are too far apart to interact, with a thermostat that randomises their velocities within a few steps.
pub const DILUTE: &str = "dt = 0.002\nsteps = 50\n[[particles]]\ncount = 216\nlayout = 'grid'\n\
    region = { min = [0, 0, 0], max = [60, 60, 60] }\n[lennard_jones]\nthermostat = { temperature = 1, damping_time = 0.01 }\n";

/// Returns the correlation of two sets of N vectors. If they are independent, its standard deviation is 1/√(3N), which
/// is 0.04 for 216 particles.
fn correlation(first: &[DVec3], second: &[DVec3]) -> f64 {
    let dot = |a: &[DVec3], b: &[DVec3]| a.iter().zip(b).map(|(a, b)| a.dot(*b)).sum::<f64>();
    assert!(first.len() >= 200 && first.len() == second.len());
    dot(first, second) / (dot(first, first) * dot(second, second)).sqrt()
}

#[test]
fn each_run_from_a_file_has_its_own_thermostat_noise() {
    for backend in backends() {
        let lab = Lab::with(DILUTE);
        let mut input = String::new();
        let velocities = [0, 1, 2].map(|link| {
            let last = lab.last_frame(&format!("s.toml {input} --checkpoint {link}.ckpt {backend}"));
            input = format!("--input {link}.ckpt");
            last.vectors("v")
        });
        for [first, second] in [[0, 1], [1, 2]] {
            assert!(
                correlation(&velocities[first], &velocities[second]).abs() < 0.15,
                "{backend}"
            );
        }
    }
    let lab = Lab::with(DILUTE);
    lab.ok("run s.toml --checkpoint start");
    lab.assert_repeats("s.toml --input start", 12);
}

#[test]
fn particles_from_arrays_or_set_before_the_first_step_have_their_own_noise() {
    let scene = Scene::from_toml(DILUTE).unwrap();
    let new = || Simulation::new(&scene, Backend::Cpu, Precision::F32).unwrap();
    let run = |simulation: &mut Simulation| {
        simulation.advance(50).unwrap();
        simulation
            .velocities()
            .unwrap()
            .into_iter()
            .map(DVec3::from)
            .collect::<Vec<_>>()
    };
    let mut first = new();
    let of_first = run(&mut first);
    let end = first.positions().unwrap();
    let from_arrays =
        run(&mut Simulation::from_arrays(&scene, Arrays::new(&end), Backend::Cpu, Precision::F32).unwrap());
    assert!(correlation(&of_first, &from_arrays).abs() < 0.15);
    let mut moved = new();
    moved.set_positions(&end).unwrap();
    assert!(correlation(&from_arrays, &run(&mut moved)) > 0.999);

    let mut unmoved = new();
    let start = unmoved.positions().unwrap();
    unmoved.set_positions(&start).unwrap();
    assert_eq!(run(&mut unmoved), of_first);
}

#[test]
fn starting_velocities_and_feeds_differ_with_the_file() {
    let feed = "[[particles]]\nrate = 1e9\ncount = 216\ntemperature = 1\nregion = { min = [0, 0, 0], max = [1, 1, 1] }";
    let range = "velocity = { min = [-1, -1, -1], max = [1, 1, 1] }";
    for keys in ["temperature = 1", range, feed] {
        let lab = Lab::with(&format!("steps = 200\n[[particles]]\nfile = 'start.csv'\n{keys}"));
        let [first, again, other] = [0.0, 0.0, 0.5].map(|shift| {
            lab.write_rows(
                "start.csv",
                "x,y,z",
                (0..216).map(|row| vec![f64::from(row), shift, 0.0]),
            );
            lab.last_frame("s.toml --backend cpu").vectors("v")
        });
        assert_eq!(first, again);
        assert!(correlation(&first, &other).abs() < 0.15, "{keys}");
    }
}
