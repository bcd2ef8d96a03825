//! Checks that Kahan compensation accumulates changes that are smaller than the spacing of f32. The expected values are
//! from analysis.

use std::f64::consts::PI;

use crate::common::*;

struct Material {
    modulus: f64,
    density: f64,
}

const STEEL: Material = Material {
    modulus: 2.1e11,
    density: 7800.0,
};
const GLASS: Material = Material {
    modulus: 7e10,
    density: 2500.0,
};
const G: f64 = 9.81;
const ROLLING_FRICTION: f64 = 0.01;

/// Creates a scene with one ball. `row` holds its height, its velocity along x and y, and its spin about z.
fn ball(material: &Material, radius: f64, row: [f64; 4]) -> Lab {
    let lab = Lab::with(&format!(
        "gravity = {G}\n[box]\nmax = [2, 2, 2]\n[[particles]]\nfile = 'in.csv'\nradius = {radius:e}\ndensity = {}\n\
         [contact]\nmodel = 'hertz'\nyoungs_modulus = {:e}\npoisson_ratio = 0.3\nrestitution = 0.5\nfriction = 0.3\n\
         rolling_friction = {ROLLING_FRICTION}",
        material.density, material.modulus
    ));
    lab.write_rows("in.csv", "x,z,y,vx,vy,wz", [[&[0.1, 1.0], &row[..]].concat()]);
    lab
}

/// Returns the ball's mean acceleration, from a momentum column. The run must be long enough for f32 to show the
/// change.
fn rate_of(lab: &Lab, column: &str, duration: f64, backend: &str) -> f64 {
    let stats = lab.stats(&format!("s.toml --duration {duration:e} --every 1e15 {backend}"));
    let mass = 2.0 * stats.column("kinetic")[0] / stats.vectors("momentum_")[0].length_squared();
    let momentum = stats.column(column);
    (momentum[1] - momentum[0]) * mass / stats.column("time")[1]
}

fn assert_falls(material: &Material, radius: f64, speed: f64, backend: &str) {
    let lab = ball(material, radius, [1.5, 0.0, -speed, 0.0]);
    let found = rate_of(&lab, "momentum_y", 1e-5 * speed, backend);
    assert_near(found, -G, 0.003, &format!("{radius} at {speed}, {backend}"));
}

fn assert_slows(material: &Material, radius: f64, speed: f64, backend: &str) {
    let weight = material.density * 4.0 / 3.0 * PI * radius.powi(3) * G;
    let overlap = (0.75 * weight * 0.91 / (material.modulus * radius.sqrt())).powf(2.0 / 3.0);
    let lab = ball(material, radius, [radius - overlap, speed, 0.0, -speed / radius]);
    // The run must be much longer than one vibration of the contact, during which the friction builds up.
    let duration = f64::max(2e-4 * speed, 300.0 * (overlap / G).sqrt());
    let found = rate_of(&lab, "momentum_x", duration, backend);
    assert_near(
        found,
        -5.0 / 7.0 * ROLLING_FRICTION * G,
        0.02,
        &format!("{radius} at {speed}, {backend}"),
    );
}

fn every_ball() -> impl Iterator<Item = (&'static Material, f64, f64)> {
    let sizes = [&STEEL, &GLASS]
        .into_iter()
        .flat_map(|material| [1e-4, 1e-3, 1e-2].map(|radius| (material, radius)));
    sizes.flat_map(|(material, radius)| [0.1, 1.0, 10.0].map(|speed| (material, radius, speed)))
}

#[test]
fn steel_and_glass_fall_at_g() {
    for backend in backends() {
        for (material, radius, speed) in every_ball() {
            assert_falls(material, radius, speed, backend);
        }
    }
}

#[test]
fn rolling_resistance_slows_steel_and_glass() {
    for (material, radius, speed) in every_ball() {
        assert_slows(material, radius, speed, "--backend cpu");
    }
    if has_gpu() {
        assert_slows(&GLASS, 1e-3, 10.0, "--backend gpu");
        assert_slows(&STEEL, 1e-4, 1.0, "--backend gpu");
    }
}

#[test]
#[ignore = "takes minutes on a software adapter"]
fn rolling_resistance_slows_every_ball_on_the_gpu() {
    if has_gpu() {
        for (material, radius, speed) in every_ball() {
            assert_slows(material, radius, speed, "--backend gpu");
        }
    }
}

fn assert_long_runs(backend: &str) {
    let lab = Lab::with_fixtures("faults");
    assert_near(
        lab.last_frame(&format!("steel_fall.toml {backend}")).column("vy")[0],
        -2.0 - 0.05 * G,
        1e-6,
        backend,
    );
    let slowed = 1.0 - lab.last_frame(&format!("steel_roll.toml {backend}")).column("vx")[0];
    assert_near(slowed, 5.0 / 7.0 * ROLLING_FRICTION * G * 0.138, 0.005, backend);
    lab.write(
        "comet.csv",
        "x,y,z,vx,vy,vz,m\n0,0,0,0,0,0,1\n1,0,0,0,1,0,1e-6\n0,500,0,0,0,0.5,0",
    );
    let [found, exact] =
        [backend, F64].map(|flags| lab.last_frame(&format!("comet.toml --steps 400k {flags}")).vectors("")[2]);
    assert!(
        exact.y < 499.7 && found.distance(exact) < 1e-6 * exact.length(),
        "{backend}: {found} for {exact}"
    );
}

#[test]
fn millions_of_small_changes_add_up() {
    assert_long_runs("--backend cpu");
}

#[test]
#[ignore = "takes minutes on a software adapter"]
fn millions_of_small_changes_add_up_on_the_gpu() {
    if has_gpu() {
        assert_long_runs("--backend gpu");
    }
}

#[test]
fn a_distant_body_falls_and_a_fast_atom_feels_gravity_and_its_thermostat() {
    let lab = Lab::with_fixtures("faults");
    let atom = "steps = 4000\ndt = 1e-6\ngravity = 0.01\n[[particles]]\ncount = 1\nregion = { min = [0, 0, 0], max = [0, 0, 0] }\n\
        velocity = [1, -1, 0]\n[lennard_jones]\n";
    lab.write("falling.toml", atom);
    lab.write(
        "cooled.toml",
        format!("{atom}thermostat = {{ temperature = 0, damping_time = 100 }}"),
    );
    for backend in backends() {
        // By time 8 the comet falls by t² / 2r², which is three spacings of f32. In one step it falls by a thousandth
        // of one.
        let comet = lab
            .last_frame(&format!("comet.toml --steps 8000 {backend}"))
            .vectors("")[2];
        assert!(
            (comet.y - (300.0 - 32.0 / 9e4)).abs() < 3e-5 && (comet.z - 4.0).abs() < 1e-5,
            "{backend}: {comet}"
        );
        assert_near(
            -1.0 - lab.last_frame(&format!("falling.toml {backend}")).column("vy")[0],
            4e-5,
            0.003,
            backend,
        );
        assert_near(
            1.0 - lab.last_frame(&format!("cooled.toml {backend}")).column("vx")[0],
            4e-5,
            0.003,
            backend,
        );
    }
}

#[test]
fn kahan_compensation_repeats_exactly_and_survives_a_change_of_precision() {
    let lab = Lab::with(
        "gravity = 9.81\n[box]\nmax = [0.01, 0.01, 0.01]\n[[particles]]\ncount = 60\nradius = 1e-3\ndensity = 7800\n\
         velocity = { min = [-9, -9, -9], max = [9, 9, 9] }\n\
         [contact]\nmodel = 'hertz'\nyoungs_modulus = 2.1e11\npoisson_ratio = 0.3\nrestitution = 0.5\nfriction = 0.3",
    );
    lab.assert_repeats("s.toml", 1200);
    let lab = Lab::with_fixtures("faults");
    lab.ok("run steel_fall.toml --steps 10k --precision f64 --checkpoint c");
    lab.ok("resume c --steps 20k --precision f32");
    let fallen =
        Table::parse(&lab.ok("resume c --steps 30k --precision f64 --every 1e9 -o - --columns vy")).column("vy")[0];
    assert_near(-2.0 - fallen, G * 30e3 * 6.4e-8, 1e-5, "through f32 and back");
}

#[test]
fn motion_that_f32_still_cannot_resolve_draws_a_warning() {
    let lab = Lab::with_fixtures("faults");
    for scene in ["steel_fall.toml", "steel_roll.toml", "comet.toml"] {
        assert_eq!(lab.stderr(0, &format!("run {scene} --steps 1 -q")), "");
    }
    assert!(
        lab.stderr(0, "run steel_fall.toml --steps 1 --dt 1e-15 -q")
            .contains("--precision f64")
    );
    lab.write(
        "comet.csv",
        "x,y,z,m\n0,0,0,1\n1,0,0,1\n0,1,0,1\n0,500,0,1e-3\n0.001,500,0,0\n",
    );
    assert!(
        lab.stderr(0, "run comet.toml --steps 1 -q")
            .contains("cannot resolve its orbit")
    );
    lab.write("steel_roll.csv", "x,y,z,radius\n0.1,0.1,0.1,1e-5\n0.2,0.2,0.2,1e-5\n");
    assert!(
        lab.stderr(0, "run steel_roll.toml --steps 1 --dt 1e-10 -q")
            .contains("jitter")
    );
    assert_eq!(
        lab.stderr(0, "run steel_roll.toml --steps 1 --dt 1e-10 -q --precision f64"),
        ""
    );
}
