//! Checks Hertzian contacts at a tenth of the Rayleigh time, which is the usual step in DEM.

use crate::common::*;

const CONTACT: &str = "[contact]\nmodel = 'hertz'\nyoungs_modulus = 1e7\npoisson_ratio = 0.3\nrayleigh_share = 0.1\n";
const RADIUS: f64 = 0.002;
const PHASES: usize = 16;

#[test]
fn the_restitution_is_right_wherever_in_a_step_the_contact_begins() {
    // Each case is a speed, and a gap that makes the contact begin at another time within a step of 1.7e-5.
    let cases =
        [0.1, 1.0, 4.0].map(|speed| (0..PHASES).map(move |phase| (speed, 2e-5 * speed * phase as f64 / PHASES as f64)));
    let cases: Vec<(f64, f64)> = cases.into_iter().flatten().collect();
    // In each case, one sphere hits the side of the box, one hits a plane, and two hit each other.
    let rows = cases.iter().enumerate().flat_map(|(number, &(speed, gap))| {
        let z = 0.01 * (number + 1) as f64;
        [
            vec![RADIUS + gap, z, -speed],
            vec![0.09 - RADIUS - gap, z, speed],
            vec![0.05 - RADIUS - gap / 2.0, z, speed / 2.0],
            vec![0.05 + RADIUS + gap / 2.0, z, -speed / 2.0],
        ]
        .map(|row| [row, vec![0.05]].concat())
    });
    for (restitution, tolerance) in [(0.2, 0.015), (0.35, 0.01), (0.5, 0.007), (0.7, 0.004), (0.9, 0.002)] {
        let lab = Lab::with(&format!(
            "steps = 80\nbox = {{ max = [0.1, 0.1, 0.5] }}\n[[walls]]\nshape = 'plane'\npoint = [0.09, 0, 0]\n\
             normal = [-1, 0, 0]\n[[particles]]\nfile = 'in.csv'\nradius = {RADIUS}\ndensity = 2500\n\
             {CONTACT}restitution = {restitution}"
        ));
        lab.write_rows("in.csv", "x,z,vx,y", rows.clone());
        for backend in backends_and_f64() {
            let after = lab.last_frame(&format!("s.toml {backend}")).column("vx");
            for (row, after) in rows.clone().zip(after) {
                assert_near(
                    -after / row[2],
                    restitution,
                    tolerance,
                    &format!("{backend}, from {row:?}"),
                );
            }
        }
    }
}

#[test]
fn a_long_chute_needs_no_warning() {
    let scene = |gravity: f64| {
        format!(
            "steps = 0\ngravity = {gravity}\nbox = {{ max = [8, 4, 0.2] }}\n[[particles]]\ncount = 9\n\
             radius = {RADIUS}\ndensity = 2500\nvelocity = [3, 0, 0]\n{CONTACT}restitution = 0.2"
        )
    };
    let messages = Lab::with(&scene(9.81)).stderr(0, "run s.toml --backend cpu");
    assert!(!messages.contains("warning"), "{messages}");
    // A fall at twice the speed of sound in the grains is still resolved too coarsely.
    let messages = Lab::with(&scene(2000.0)).stderr(0, "run s.toml --backend cpu");
    assert!(messages.contains("restitution will be inaccurate"), "{messages}");
}
