//! Tests twisting friction against the closed forms of Marshall's model.

use crate::common::*;

const HOOKE: &str = "stiffness = 1000";
const HERTZ: &str = "model = 'hertz'\nyoungs_modulus = 7500\npoisson_ratio = 0";
const BOX: &str = "[box]\nmin = [-3, 0, -3]\nmax = [3, 6, 3]";
const PLANE: &str = "[[walls]]\nname = 'floor'\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]";
/// The overlap at which both laws carry the sphere's weight of 10: 1000·δ = 4/3·7500·δ^1.5 = 10.
const OVERLAP: f64 = 0.01;

/// Returns a sphere of radius 1 and mass 1 that rests on a floor and spins about the vertical.
fn top(contact: &str, floor: &str, spin: f64) -> Lab {
    let lab = Lab::with(&format!(
        "dt = 1e-3\ngravity = 10\n[[particles]]\nfile = 'top.csv'\n[contact]\nfriction = 0.3\n{contact}\n{floor}"
    ));
    lab.write_rows(
        "top.csv",
        "x,y,z,wy,radius,mass",
        [vec![0.0, 1.0 - OVERLAP, 0.0, spin, 1.0, 1.0]],
    );
    lab
}

#[test]
fn an_upright_spin_slows_at_the_analytic_rate_and_then_stops() {
    let rate = 5.0 * 0.3 * 10.0 * OVERLAP.sqrt() / 3.0;
    let limit = "friction_limit = 'spring'\nrolling_friction = 0.1";
    for (law, floor, extra) in [(HOOKE, BOX, ""), (HERTZ, PLANE, ""), (HOOKE, PLANE, limit)] {
        let lab = top(
            &format!("{law}\nrestitution = 0.1\ntwisting = true\n{extra}"),
            floor,
            1.0,
        );
        for backend in backends_and_f64() {
            let spins = lab
                .trace(&format!("s.toml {backend} --steps 1500 --every 500"))
                .column("wy");
            assert_near((spins[1] - spins[3]) / 1.0, rate, 0.01, backend);
        }
    }
    // The twisting dashpot is weak, so the last wobble takes long to die down.
    let lab = top(&format!("{HOOKE}\nrestitution = 0.1\ntwisting = true"), BOX, 1.0);
    assert!(lab.last_frame("s.toml --steps 100000 --backend cpu").last("wy").abs() < 1e-3);
    let lab = top(&format!("{HOOKE}\nrestitution = 0.1"), BOX, 1.0);
    assert_eq!(lab.last_frame("s.toml --steps 3000 --backend cpu").last("wy"), 1.0);
}

#[test]
fn a_slow_spin_swings_on_the_twisting_spring_and_keeps_its_energy() {
    // The spring is ½·(2/7)·k·a², and the moment of inertia is 0.4.
    let frequency = (0.5 * 2.0 / 7.0 * 1000.0 * OVERLAP / 0.4).sqrt();
    let lab = top(&format!("{HOOKE}\ntwisting = true"), PLANE, 0.1);
    for backend in backends() {
        let run = format!("s.toml {backend} --steps 2000 --every 250");
        for (frame, spin) in lab.trace(&run).column("wy").into_iter().enumerate() {
            let expected = 0.1 * (frequency * 0.25 * frame as f64).cos();
            assert!((spin - expected).abs() < 0.001, "{backend}: {spin} is not {expected}");
        }
        let stats = lab.stats(&run);
        let totals = stats.column("total");
        assert!(
            totals.iter().all(|total| (total - totals[0]).abs() < 0.01 * 0.002),
            "{totals:?}"
        );
        let torque = 0.4 * 0.1 * frequency * (frequency * 2.0).sin();
        assert_near(stats.last("floor_ty"), torque, 0.01, backend);
    }
}

#[test]
fn a_head_on_collision_passes_on_the_twisting_impulse_and_keeps_the_angular_momentum() {
    // With the second radius, a GPU adds the small sphere's reaction to the large one.
    for radius in [1.5, 8.0] {
        let lab = Lab::with(
            "dt = 2e-4\n[[particles]]\nfile = 'two.csv'\n[contact]\nstiffness = 1e3\nfriction = 0.5\ntwisting = true",
        );
        let rows = [
            vec![-1.001, 0.0, 0.0, 2.0, 300.0, 1.0, 1.0],
            vec![radius, 0.0, 0.0, 0.0, 0.0, radius, 3.0],
        ];
        lab.write_rows("two.csv", "x,y,z,vx,wx,radius,mass", rows);
        // The contact slips throughout, so the impulse is ⅔·μ·k·√R·∫δ^1.5 dt, where δ = (v/ω)·sin ωt.
        let frequency = (1e3f64 / 0.75).sqrt();
        let integral = (2.0 / frequency).powf(1.5) * 1.748_038 / frequency;
        let impulse = 2.0 / 3.0 * 0.5 * 1e3 * (radius / (1.0 + radius)).sqrt() * integral;
        for backend in backends_and_f64() {
            let spins = lab.last_frame(&format!("s.toml {backend} --steps 600")).column("wx");
            assert_near(0.4 * (300.0 - spins[0]), impulse, 0.01, backend);
            assert_near(0.4 * 3.0 * radius * radius * spins[1], impulse, 0.01, backend);
        }
    }
}

#[test]
fn twisting_without_friction_is_refused() {
    let lab = Lab::with(
        "[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 1\nradius = 1\n[contact]\nstiffness = 1\ntwisting = true",
    );
    lab.refuses("run s.toml", &["twisting", "`friction`"]);
}
