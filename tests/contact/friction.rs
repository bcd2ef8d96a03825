//! Checks the Coulomb limit in impacts that slide or roll from start to end.

use crate::common::*;

const MASS: f64 = 2500.0 * 4.0 / 3.0 * std::f64::consts::PI * 8e-9;
const PLANE: &str = "[[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]";
const BOX: &str = "[box]\nmax = [1, 1, 1]";

/// Runs a glass grain that hits a floor at 0.1 m/s, and returns its state at every 15th step.
fn impact(backend: &str, floor: &str, keys: &str, sliding: f64, spin: f64) -> Table {
    let lab = Lab::with(&format!(
        "dt = 1e-7\nsteps = 1500\n[[particles]]\nfile = 'in.csv'\nradius = 0.002\ndensity = 2500\n{floor}\n\
         [contact]\nmodel = 'hertz'\nyoungs_modulus = 1e9\npoisson_ratio = 0.2\n{keys}"
    ));
    lab.write_rows(
        "in.csv",
        "x,y,z,vx,vy,wz",
        [vec![0.01, 0.0020001, 0.01, sliding, -0.1, spin]],
    );
    lab.trace(&format!("s.toml {backend} --every 15"))
}

/// Returns the integral of |Fn| over the contact, per unit mass, which is the total variation of the normal velocity.
fn normal_impulse(trace: &Table) -> f64 {
    trace
        .column("vy")
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs())
        .sum()
}

#[test]
fn a_sliding_contact_gets_the_full_impulse_of_friction() {
    for backend in backends() {
        for (restitution, floor) in [(0.1, BOX), (0.3, PLANE), (0.5, BOX), (0.8, PLANE), (1.0, BOX)] {
            for sliding in [0.3, 1.0] {
                let keys = format!("friction = 0.3\nrestitution = {restitution}");
                let trace = impact(backend, floor, &keys, sliding, 0.0);
                let case = format!("{backend}, e = {restitution}, at {sliding}");
                assert_near(sliding - trace.last("vx"), 0.3 * normal_impulse(&trace), 0.01, &case);
                assert!(
                    trace.column("vx").windows(2).all(|pair| pair[1] <= pair[0] + 1e-7),
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn a_rolling_contact_gets_the_full_impulse_of_rolling_resistance() {
    for backend in backends() {
        for restitution in [0.1, 0.3, 0.9] {
            let keys = format!("rolling_friction = 0.1\nrestitution = {restitution}");
            let trace = impact(backend, BOX, &keys, 0.0, 200.0);
            let angular_impulse = 0.1 * 0.002 * MASS * normal_impulse(&trace);
            let expected = angular_impulse / (0.4 * MASS * 0.002 * 0.002);
            assert_near(
                200.0 - trace.last("wz"),
                expected,
                0.01,
                &format!("{backend}, e = {restitution}"),
            );
        }
    }
}

#[test]
fn the_glancing_grain_ends_at_the_speed_that_analysis_gives() {
    let lab = Lab::with_fixtures("faults");
    for backend in backends() {
        assert_near(
            lab.last_frame(&format!("glancing.toml {backend}")).last("vx"),
            0.2520,
            0.001,
            backend,
        );
    }
}

#[test]
fn capping_the_spring_alone_gives_the_impulses_of_liggghts() {
    // Each case has the restitution, the sliding speed, and the ratio of tangential to normal impulse in LIGGGHTS 3.8.
    let cases = [
        (0.11, 0.1, 0.2563),
        (0.11, 0.3, 0.6164),
        (0.3, 0.03, 0.06589),
        (0.3, 0.3, 0.4323),
        (0.5, 0.3, 0.3499),
        (0.5, 1.0, 0.3463),
        (0.9, 0.1, 0.1898),
    ];
    for backend in backends() {
        for (index, (restitution, sliding, expected)) in cases.into_iter().enumerate() {
            let keys = format!("friction = 0.3\nrestitution = {restitution}\nfriction_limit = 'spring'");
            let trace = impact(backend, [BOX, PLANE][index % 2], &keys, sliding, 0.0);
            let ratio = (sliding - trace.last("vx")) / (trace.last("vy") + 0.1);
            assert_near(
                ratio,
                expected,
                0.02,
                &format!("{backend}, e = {restitution}, at {sliding}"),
            );
        }
    }
}

#[test]
fn a_contact_without_friction_has_no_tangential_force_or_energy() {
    for backend in backends() {
        for limit in ["total", "spring"] {
            let lab = Lab::with(&format!(
                "dt = 1e-4\nsteps = 50\ngravity = 10\nbox = {{ max = [9, 9, 9] }}\n[[particles]]\nfile = 'in.csv'\nradius = 0.5\n\
                 [contact]\nstiffness = 1e4\nrestitution = 0.3\nfriction_limit = '{limit}'"
            ));
            lab.write("in.csv", "x,y,z,vx\n1,0.499,1,4");
            let stats = lab.stats(&format!("s.toml {backend}"));
            assert_near(stats.last("kinetic"), 8.0, 1e-6, backend);
            assert_near(stats.last("potential"), 4.99 + 0.5 * 1e4 * 1e-6, 1e-4, backend);
        }
    }
}

#[test]
fn spheres_that_barely_touch_feel_no_force() {
    // Some of these overlaps round to 0 after the pair is found to touch, which makes the Hertzian stiffness 0.
    let mut runner = TestRunner::new(seeded(1));
    let pair = |number: u32| {
        let first = DVec3::new(3.0 * f64::from(number % 40), 3.0 * f64::from(number / 40), 0.0);
        let second = first + draw(&mut runner, in_cube()).normalize() * (0.74 - draw(&mut runner, 0.0..1e-7));
        [first, second].map(|center| center.to_array().to_vec())
    };
    let lab = Lab::with(
        "steps = 2\ndt = 1e-4\n[[particles]]\nfile = 'in.csv'\nradius = 0.37\nmass = 1\n[contact]\nmodel = 'hertz'\n\
         youngs_modulus = 1e5\npoisson_ratio = 0.3\nrestitution = 0.5\nfriction = 0.5\nrolling_friction = 0.1",
    );
    lab.write_rows("in.csv", "x,y,z", (0..1600).flat_map(pair));
    for backend in backends() {
        assert!(
            lab.stats(&format!("s.toml {backend}")).last("total") < 1e-6,
            "{backend}"
        );
    }
}
