//! Checks durations, time steps given as a fraction of the Rayleigh time, and advice on numbers that TOML forbids.

use std::f64::consts::PI;

use crate::common::*;

const POINTS: &str = "[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 5\n";
const GRAINS: &str = "[box]\nmax = [1, 1, 1]\n[[particles]]\ncount = 5\nradius = 0.01\ndensity = 2500\n\
    [contact]\nmodel = 'hertz'\nyoungs_modulus = 1e9\npoisson_ratio = 0.2\n";

#[test]
fn durations_and_intervals_become_the_nearest_steps() {
    let lab = Lab::with(&format!("duration = 0.304\ndt = 0.01\n{POINTS}[run]\ninterval = 0.1"));
    assert_eq!(lab.stats("s.toml").column("step"), [0.0, 10.0, 20.0, 30.0]);
    assert_eq!(lab.stats("s.toml --dt 0.05").column("time"), [0.0, 0.1, 0.2, 0.3]);
    assert_eq!(lab.stats("s.toml --steps 4 --every 3").column("step"), [0.0, 3.0, 4.0]);
    assert_eq!(
        lab.stats("box --duration 0.5 --interval 0.296").column("step"),
        [0.0, 30.0, 50.0]
    );
    lab.ok("run s.toml -o out --checkpoint c");
    assert_eq!(lab.json("resume c --duration 0.7 --interval 0.2")["final_step"], 70);
    assert_eq!(lab.frames("out").len(), 7);
    assert_eq!(lab.json("run out/run.toml")["steps"], 70);
    if has_gpu() {
        assert_eq!(
            lab.json("render box --duration 0.4 --interval 0.2 -o stills --size 32x32")["frames"],
            3
        );
    }
    lab.refuses("resume c --duration 0.5", &["at time 0.7", "--duration"]);
    lab.refuses("run --duration 1 --steps 5", &["--duration", "--steps"]);
    lab.refuses("run --duration -1", &["duration", "0 or more"]);
    lab.refuses("run --duration 1e30", &["9e15"]);
    lab.refuses("run --interval 0.001 -o new", &["interval", "half a step"]);
    Lab::with(&format!("steps = 1\nduration = 1\n{POINTS}")).refuses("run s.toml", &["keep one"]);
}

#[test]
fn a_fraction_of_the_rayleigh_time_sets_dt() {
    let rayleigh = PI * 0.01 * (2500.0 / (1e9 / 2.4f64)).sqrt() / (0.1631 * 0.2 + 0.8766);
    let lab = Lab::with(&format!("duration = 1e-3\n{GRAINS}rayleigh_share = 0.15"));
    let summary = lab.json("run s.toml -o out --every 1k");
    assert_near(summary["dt"].as_f64().unwrap(), 0.15 * rayleigh, 1e-5, "dt");
    assert_eq!(summary["steps"], (1e-3 / (0.15 * rayleigh)).round());
    assert_eq!(lab.json("run out/run.toml")["dt"], summary["dt"]);
    assert_eq!(lab.json("run s.toml --dt 1e-6")["steps"], 1000);

    // Spheres at rest get a third of the Rayleigh time, rounded down to 2.8e-5.
    let note = Lab::with(&format!("steps = 0\n{GRAINS}")).stderr(0, "run s.toml");
    assert!(
        note.contains("33.1% of the shortest Rayleigh time") && note.contains("rayleigh_share"),
        "{note}"
    );
    Lab::with(&format!("dt = 1e-6\n{GRAINS}rayleigh_share = 0.1")).refuses("run s.toml", &["keep one"]);
    Lab::with(&format!("{GRAINS}rayleigh_share = 15")).refuses("run s.toml", &["0.1 for 10%"]);
    Lab::with(&format!("gravity = 1e4\n{GRAINS}rayleigh_share = 0.9"))
        .refuses("run s.toml", &["safe setting is rayleigh_share"]);
    Lab::with(&format!(
        "{POINTS}radius = 0.1\n[contact]\nstiffness = 1\nrayleigh_share = 0.1"
    ))
    .refuses("run s.toml", &["hertz"]);
}

#[test]
fn a_number_that_toml_forbids_gets_its_right_spelling() {
    let cases = [
        ("dt = .5", "write 0.5"),
        ("dt = -.5e-3", "write -5e-4"),
        ("dt = 5.", "write 5"),
        ("dt = 1.e3", "write 1000"),
        ("dt = 007", "write 7"),
        ("dt = 1d-3", "write 0.001"),
        ("dt = 0,5 # half", "write 0.5"),
        ("dt = 1,500", "write 1.5, or write 1500"),
        ("dt = 1 000 000", "write 1000000"),
        ("dt = 1'000", "write 1000"),
        ("dt = −2", "write -2"),
        ("dt = 2/8", "write 0.25"),
        ("dt = 10^-3", "write 0.001"),
        ("dt = 2.1*10**11", "write 210000000000"),
        ("dt = 2×10⁻⁵", "write 2e-5"),
        ("dt = 2x10^-5", "write 2e-5"),
        ("dt = 15%", "write 0.15"),
        ("dt = 0.5f", "write 0.5"),
        ("dt = 0.5;", "write 0.5"),
        ("dt = \"0.5\"", "write 0.5"),
        ("dt = ０.５", "write 0.5"),
        ("dt = 5 ms", "write \"5 ms\""),
        ("gravity = 9.81m/s^2", "write \"9.81m/s^2\""),
        ("steps = 10k", "write 10000"),
        ("steps = 1,000,000", "write 1000000"),
        ("gravity = [0, -.5, 0]", "write -0.5"),
        ("gravity = 0, -9.81, 0", "write [0, -9.81, 0]"),
        ("gravity = 0 -9.81 0", "write [0, -9.81, 0]"),
        ("box = { max = [1, 1, 1], restitution = .9 }", "write 0.9"),
    ];
    for (line, advice) in cases {
        Lab::with(&format!("seed = 1\n{line}\n")).refuses("run s.toml", &["line 2", advice]);
    }
}
