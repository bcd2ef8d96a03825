//! Tests of a thermostat whose temperature is a formula or whose noise has no momentum, and of fixed atoms.

use super::lennard_jones::periodic;
use crate::common::*;

/// Returns a scene of atoms that are too far apart to interact. `groups` follow the keys of the first group.
fn gas(thermostat: &str, groups: &str) -> String {
    format!(
        "dt = 0.005\n{}[lennard_jones]\nthermostat = {{ {thermostat} }}\n[[particles]]\n{groups}",
        periodic(300.0)
    )
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn the_temperature_follows_a_ramp() {
    // An ideal gas obeys dT/dt = 2 (target − T) / damping_time, so it trails a ramp by half the damping time.
    let scene = gas("temperature = '4 - t', damping_time = 0.2", "count = 2000\nmass = 2");
    let lab = Lab::with(&format!("boltzmann = 0.5\n{scene}"));
    for backend in backends_and_f64() {
        let flags = format!("s.toml --steps 600 --every 10 {backend}");
        let (table, remarks) = lab.expect(0, &mut lab.command(&format!("run {flags} --stats -")));
        let stats = Table::parse(&table);
        let rows = stats.column("time").into_iter().zip(stats.column("temperature"));
        let ratios: Vec<f64> = rows.skip(20).map(|(time, found)| found / (4.1 - time)).collect();
        for half in ratios.chunks(21) {
            assert_near(mean(half), 1.0, 0.02, backend);
        }
        assert!(!remarks.contains("warning"), "{remarks}");
    }
}

#[test]
fn with_zero_momentum_a_few_atoms_do_not_drift_and_have_the_right_temperature() {
    // Three atoms have six degrees of freedom. Without the correction they would have nine, and seem half as hot again.
    let keys = "temperature = 2, damping_time = 0.05, zero_momentum = true";
    let lab = Lab::with(&gas(keys, "count = 2\n[[particles]]\ncount = 1\nmass = 7"));
    for backend in backends_and_f64() {
        let stats = lab.stats(&format!("s.toml --steps 6000 --every 10 {backend}"));
        assert_near(mean(&stats.column("temperature")), 2.0, 0.08, backend);
        let largest = quantile(stats.vectors("momentum_").iter().map(|own| own.length()), 1.0);
        assert!(
            largest < if backend == F64 { 1e-13 } else { 2e-5 },
            "{backend}: {largest}"
        );
    }
}

#[test]
fn a_ramp_with_zero_momentum_and_fixed_atoms_repeats_and_is_the_same_on_ranks() {
    let scene = |count: usize, side: f64| {
        format!(
            "{}[pair]\npotential = '20 * (1.2 - r)^2'\ncutoff = 1.2\n\
             thermostat = {{ temperature = '2 - t', damping_time = 0.3, zero_momentum = true }}\n\
             [[particles]]\ncount = {count}\n[[particles]]\ncount = 30\nmass = 3\n[[particles]]\ncount = 9\nfixed = true",
            periodic(side)
        )
    };
    let lab = Lab::with(&format!("dt = 0.005\nsteps = 300\n{}", scene(100, 8.0)));
    lab.assert_repeats("s.toml", 300);
    lab.ok("run whole0/run.toml -o again");
    assert!(lab.frames("again") == lab.frames("whole0"));
    Lab::with(&scene(4300, 26.0)).assert_same_on_ranks(3, "s.toml --steps 20 --every 10");
}

#[test]
fn a_temperature_below_zero_or_not_finite_is_refused() {
    let cases: [(&str, &[&str]); 5] = [
        ("'1 - t'", &["temperature is -0.005", "t = 1.005", "step 201"]),
        ("'sqrt(1 - t)'", &["temperature is NaN"]),
        ("'1 / t'", &["temperature is inf", "step 0"]),
        ("'2 - x'", &["thermostat's temperature", "x"]),
        ("'1 - 2'", &["thermostat's temperature", "-1"]),
    ];
    for (formula, words) in cases {
        let scene = gas(&format!("temperature = {formula}, damping_time = 1"), "count = 2");
        Lab::with(&scene).refuses("run s.toml --steps 300 -o out", words);
    }
    // One bad step among many is missed by the samples, and stops the run when it comes.
    let keys = "temperature = 'if(abs(t - 0.505) < 0.001, -1, 1)', damping_time = 1";
    let message = Lab::with(&gas(keys, "count = 2")).stderr(2, "run s.toml --steps 1e6");
    assert!(message.contains("step 101"), "{message}");
}

#[test]
fn the_derived_step_allows_for_the_hottest_time_of_the_run() {
    // The step is 0.04 σ over five thermal speeds, which at T = 400 is 0.0004.
    let scene = gas("temperature = '1 + 39900 * t', damping_time = 1", "count = 2");
    let lab = Lab::with(&scene.replace("dt = 0.005", "duration = 0.01"));
    let dt = 0.01 / lab.stats("s.toml").last("step");
    assert_near(dt, 4e-4, 0.05, "dt");
}

#[test]
fn fixed_atoms_push_but_never_move_and_have_no_temperature() {
    for law in [
        "[lennard_jones]",
        "[pair]\npotential = '4 * (r^-12 - r^-6)'\ncutoff = 2.5",
    ] {
        let lab = Lab::with(&format!(
            "steps = 1\ndt = 1e-4\n{law}\n[[particles]]\nfile = 'held.csv'\nfixed = true\n[[particles]]\nfile = 'free.csv'"
        ));
        lab.write("held.csv", "x,y,z,vx\n0,0,0,5\n");
        lab.write("free.csv", "x,y,z\n1,0,0\n");
        for backend in backends() {
            // At a distance of σ, the force is 24 ε/σ.
            let speeds = lab.last_frame(&format!("s.toml {backend}")).column("vx");
            assert_eq!(speeds[0], 0.0);
            assert_near(speeds[1], 24e-4, 1e-4, backend);
            assert_near(
                lab.stats(&format!("s.toml {backend}")).column("kinetic")[0],
                0.0,
                0.0,
                backend,
            );
        }
    }
    let keys = "temperature = 1.5, damping_time = 0.05";
    let scene = gas(keys, "count = 300\nfixed = true\n[[particles]]\ncount = 300");
    let lab = Lab::with(&format!("steps = 400\ngravity = 0.1\n{scene}"));
    for backend in backends() {
        let temperatures = lab.stats(&format!("s.toml --every 10 {backend}")).column("temperature");
        assert_near(mean(&temperatures[10..]), 1.5, 0.04, backend);
        let frames = lab.trace(&format!("s.toml --every 400 {backend}"));
        let [before, after] = [0, 400].map(|step| frames.at_step(step).vectors(""));
        assert!((0..300).all(|row| before[row].distance(after[row]) < 1e-4 && before[row + 300] != after[row + 300]));
    }
}
