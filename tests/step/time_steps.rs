//! Checks that a derived `dt` resolves the fastest motion in a scene, and that a given `dt` draws a warning if it does
//! not.

use std::f64::consts::TAU;

use crate::common::*;

fn derived_dt(lab: &Lab, scene: &str) -> f64 {
    lab.json(&format!("run {scene} --steps 0 --backend cpu"))["dt"]
        .as_f64()
        .unwrap()
}

fn warnings(lab: &Lab, arguments: &str) -> String {
    lab.stderr(0, &format!("run {arguments} --steps 0 -q --backend cpu"))
}

#[test]
fn colloids_diffuse_as_einstein_says() {
    let lab = Lab::with_fixtures("faults");
    let damping_time = 5.83e-8;
    let diffusion = 1.380649e-23 * 298.0 * damping_time / (1050.0 * 2.0 / 3.0 * TAU * 5e-7f64.powi(3));
    for backend in backends() {
        let trace = lab.trace(&format!("colloids.toml --duration 2e-6 --every 1e9 {backend}"));
        let places = trace.vectors("");
        let squares =
            (0..500).map(|row| nearest_image(places[500 + row] - places[row], DVec3::splat(1.378e-5)).length_squared());
        // The mean of 1,500 squares has a standard error of 3.7%.
        assert_near(
            squares.sum::<f64>() / 500.0,
            6.0 * diffusion * (2e-6 - damping_time),
            0.12,
            backend,
        );
    }
    assert!(
        lab.stderr(0, "run colloids.toml --steps 0")
            .contains("derived from the thermostat's damping_time")
    );
    assert_eq!(warnings(&lab, "colloids.toml --dt 2e-8"), "");
    assert!(warnings(&lab, "colloids.toml --dt 1e-7").contains("damping_time"));
    let atoms = Lab::with(
        "[[particles]]\ncount = 9\n[box]\nmax = [9, 9, 9]\n[lennard_jones]\nthermostat = { temperature = 1, damping_time = 1e-3 }",
    );
    assert!(derived_dt(&atoms, "s.toml") <= 1e-4);
}

/// Returns the distance of Halley's comet from the Sun at `time` after aphelion, by solving Kepler's equation.
fn halleys_distance(time: f64) -> f64 {
    let (attraction, farthest, speed) = (39.4784, 35.1, 0.1922f64);
    let axis = 1.0 / (2.0 / farthest - speed * speed / attraction);
    let eccentricity = farthest / axis - 1.0;
    let mean = (attraction / axis.powi(3)).sqrt() * time;
    let anomaly = (0..2000).fold(mean, |anomaly: f64, _| mean - eccentricity * anomaly.sin());
    axis * (1.0 + eccentricity * anomaly.cos())
}

#[test]
fn a_comet_keeps_its_orbit_through_its_closest_approach() {
    let lab = Lab::with_fixtures("faults");
    for backend in backends() {
        // Steps of only two bodies are slow on a GPU, so the run ends two years after the first perihelion.
        let comet = lab
            .last_frame(&format!("halley.toml --duration 40 {backend}"))
            .vectors("")[1];
        assert_near(comet.length(), halleys_distance(40.0), 0.005, backend);
    }
    assert_eq!(warnings(&lab, "halley.toml"), "");
    let warning = warnings(&lab, "halley.toml --dt 0.1");
    assert!(
        warning.contains("closest approach") && warning.contains("0.586"),
        "{warning}"
    );
}

/// The time scale of the comet's perihelion passage in years: a distance of 0.586 AU at a speed of 11.5 AU a year.
const HALLEYS_PASSAGE: f64 = 0.586 / 11.5;
const COMET: &str =
    "[[particles]]\ncount = 1\nregion = { min = [35.1, 0, 0], max = [35.1, 0, 0] }\nvelocity = [0, 0, 0.1922]\n";

#[test]
fn one_eccentric_orbit_counts_among_many_tracers_and_in_a_field() {
    let lab = Lab::new();
    let circle = |number: u32| {
        let (sine, cosine) = f64::from(number).sin_cos();
        let speed = (39.4784f64 / 40.0).sqrt();
        vec![40.0 * cosine, 0.0, 40.0 * sine, -speed * sine, 0.0, speed * cosine, 0.0]
    };
    lab.write_rows(
        "ring.csv",
        "x,y,z,vx,vy,vz,mass",
        (0..500).map(circle).chain([vec![0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]]),
    );
    lab.write(
        "s.toml",
        format!("[mutual_gravity]\nconstant = 39.4784\n[[particles]]\nfile = 'ring.csv'\n{COMET}mass = 0"),
    );
    assert_near(
        derived_dt(&lab, "s.toml"),
        HALLEYS_PASSAGE / 20.0,
        0.05,
        "among tracers",
    );

    let attraction = ["x", "y", "z"].map(|axis| format!("'-39.4784 * {axis} / (x^2 + y^2 + z^2)^1.5'"));
    lab.write(
        "field.toml",
        format!("{COMET}[[fields]]\nacceleration = [{}]", attraction.join(", ")),
    );
    assert!(derived_dt(&lab, "field.toml") < HALLEYS_PASSAGE / 8.0);
    assert!(warnings(&lab, "field.toml --dt 0.1").contains("is too long for the fields"));
}

#[test]
fn a_fall_onto_a_point_mass_draws_a_warning() {
    let at_rest = COMET.replace("0.1922", "0");
    let lab = Lab::with(&format!(
        "{at_rest}[[particles]]\ncount = 1\nregion = {{ min = [0, 0, 0], max = [0, 0, 0] }}\n[mutual_gravity]"
    ));
    assert!(warnings(&lab, "s.toml").contains("near collision"));
    // The fall takes π/2·√(35.1³ / (2·4000)) = 3.65.
    lab.write(
        "field.toml",
        format!("{at_rest}[[fields]]\nacceleration = ['-4000 * x / abs(x)^3', 0, 0]"),
    );
    let run = |duration: f64| lab.stderr(0, &format!("run field.toml --duration {duration} -q --backend cpu"));
    assert!(run(4.0).contains("near time 3.6"), "{}", run(4.0));
    assert_eq!(run(3.0), "");
}

#[test]
fn drag_counts_on_the_finest_grains_and_at_the_terminal_speed() {
    let cloud = "[[particles]]\ncount = 2001\nradius = 1\nmass = 1\nregion = { min = [0, 0, 0], max = [1, 1, 1] }\n";
    let mote = cloud.replace("2001", "1").replace("radius = 1", "radius = 0.01");
    let lab = Lab::with(&format!(
        "{cloud}{mote}{cloud}[[fields]]\nacceleration = ['-vx / radius^2', 0, 0]"
    ));
    assert_near(
        derived_dt(&lab, "s.toml"),
        0.1 * 1e-4,
        0.02,
        "a tenth of the mote's damping time",
    );

    // The terminal speed is 0.01, and it is reached within a few thousandths of a second.
    let lab = Lab::with(&format!(
        "gravity = 10\nduration = 0.02\n{mote}[[fields]]\nacceleration = [0, '-1e5 * vy * abs(vy)', 0]"
    ));
    for backend in backends() {
        assert_near(
            lab.last_frame(&format!("s.toml {backend}")).last("vy"),
            -0.01,
            1e-3,
            backend,
        );
    }
}

#[test]
fn grains_that_share_a_high_speed_run() {
    let lab = Lab::with_fixtures("faults");
    for backend in backends() {
        assert_eq!(lab.stderr(0, &format!("run fast_pair.toml -q {backend}")), "");
        assert_eq!(
            lab.last_frame(&format!("fast_pair.toml {backend}")).column("vx"),
            [6000.0; 2]
        );
        let message = lab.stderr(1, &format!("run fast_pair.toml --dt 0.03 {backend}"));
        let says = |words: &str| message.contains(words);
        assert!(
            says("long for the speed of 6000") && says("starting velocities") && !says("stiffness"),
            "{message}"
        );
    }
}

#[test]
fn atoms_that_share_a_high_speed_or_fall_far_run() {
    let atoms = "[box]\nmax = [20, 400, 20]\n[lennard_jones]\n[[particles]]\ncount = 3\nregion = { min = [0, 390, 0], max = [20, 400, 20] }\n";
    for scene in [
        format!("{atoms}velocity = [0, -500, 0]"),
        format!("gravity = 500\n{atoms}"),
    ] {
        let lab = Lab::with(&scene);
        assert!(derived_dt(&lab, "s.toml") * 500.0 <= 0.04);
        assert!(warnings(&lab, "s.toml --dt 0.002").contains("is too long for"));
    }
}

#[test]
fn the_error_for_an_endless_fall_names_its_cause() {
    let lab = Lab::with(
        "gravity = 100\ndt = 0.01\n[contact]\nstiffness = 10\n[[particles]]\ncount = 1\nradius = 0.5\nregion = { min = [0, 0, 0], max = [0, 0, 0] }",
    );
    for backend in backends() {
        let message = lab.stderr(1, &format!("run s.toml {backend}"));
        assert!(
            message.contains("above 100") && message.contains("kept falling along y"),
            "{message}"
        );
    }
}

#[test]
fn the_built_in_scenes_start_without_a_warning() {
    let lab = Lab::new();
    for line in lab.ok("scene").lines() {
        let name = line.split_whitespace().next().unwrap();
        assert_eq!(warnings(&lab, &format!("{name} -n 4000")), "", "{name}");
    }
}

#[test]
fn one_plunging_orbit_that_slows_a_whole_crowd_draws_a_warning() {
    let lab = Lab::with("steps = 1\n[[particles]]\nfile = 'in.csv'\n[mutual_gravity]");
    let warnings = |slowest: f64| {
        let planet = |number: u32| {
            let (sine, cosine) = (f64::from(number) * 0.06).sin_cos();
            let speed = if number == 0 { slowest } else { 1.0 };
            vec![cosine, 0.0, sine, -sine * speed, cosine * speed, 1e-12]
        };
        let star = vec![0.0, 0.0, 0.0, 0.0, 0.0, 1.0];
        lab.write_rows("in.csv", "x,y,z,vx,vz,mass", (0..100).map(planet).chain([star]));
        lab.stderr(0, "run s.toml --backend cpu -q")
    };
    assert!(!warnings(1.0).contains("times shorter"));
    let message = warnings(0.06);
    assert!(
        message.contains("particle 0 ") && message.contains("times shorter"),
        "{message}"
    );
}

#[test]
fn a_drag_that_cannot_work_draws_a_warning() {
    let drag = "[[fields]]\nacceleration = ['-100 * radius * vx', 0, 0]\n";
    let group = "[[particles]]\ncount = 1\nvelocity = [1, 0, 0]\nregion = { min = [0, 0, 0], max = [1, 1, 1] }\n";
    let lab = Lab::with(&format!("{group}radius = 1\n{drag}"));
    assert_eq!(warnings(&lab, "s.toml"), "");
    assert!(warnings(&lab, "s.toml --dt 0.01").contains("inaccurate"));
    assert!(warnings(&lab, "s.toml --dt 0.03").contains("unstable"));
    lab.write(
        "points.toml",
        format!("{group}name = 'drops'\nradius = 1\n{group}{drag}"),
    );
    assert!(warnings(&lab, "points.toml").contains("entry 1 uses radius, which is 0 for group 2"));
    lab.write(
        "apart.toml",
        format!("{group}name = 'drops'\nradius = 1\n{group}{drag}groups = ['drops']"),
    );
    assert_eq!(warnings(&lab, "apart.toml"), "");
}
