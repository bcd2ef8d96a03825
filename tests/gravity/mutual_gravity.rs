//! Compares mutual gravity with known orbits, with pytreegrav's errors, and with a plain sum over all pairs.

use std::f64::consts::{PI, TAU};

use crate::common::*;

fn bodies(top: &str, law: &str, rows: impl IntoIterator<Item = (DVec3, DVec3, f64)>) -> Lab {
    let lab = Lab::with(&format!(
        "{top}\n[[particles]]\nfile = 'in.csv'\n[mutual_gravity]\n{law}"
    ));
    lab.write_rows(
        "in.csv",
        "x,y,z,vx,vy,vz,mass",
        rows.into_iter()
            .map(|(x, v, mass)| [&x.to_array()[..], &v.to_array(), &[mass]].concat()),
    );
    lab
}

fn acceleration(place: DVec3, sources: &[(DVec3, f64)], softening: f64) -> DVec3 {
    sources
        .iter()
        .filter(|(at, _)| *at != place)
        .map(|(at, mass)| {
            let square = at.distance_squared(place) + softening * softening;
            (at - place) * (mass / (square * square.sqrt()))
        })
        .sum()
}

/// Returns the relative errors of a sample of the forces, which it measures from the velocities after a tiny step from
/// rest.
fn force_errors(sources: &[(DVec3, f64)], softening: f64, keys: &str, backend: &str) -> Vec<f64> {
    let lab = bodies(
        "steps = 1\ndt = 1e-9",
        &format!("softening = {softening}\n{keys}"),
        sources.iter().map(|&(at, mass)| (at, DVec3::ZERO, mass)),
    );
    let speeds = Table::parse(&lab.ok(&format!("run s.toml -o - --columns vx,vy,vz {backend}")))
        .at_step(1)
        .vectors("v");
    assert_eq!(speeds.len(), sources.len());
    let error = |row: usize| {
        let expected = acceleration(sources[row].0, sources, softening);
        (speeds[row] / 1e-9).distance(expected) / expected.length()
    };
    (0..sources.len())
        .rev()
        .step_by(sources.len().div_ceil(1000))
        .map(error)
        .collect()
}

/// Draws a Plummer sphere like the one that pytreegrav was measured on: its scale radius is 1, and it is truncated at
/// 20. `draw_place` returns a random direction, and a number from 0 to 1 that chooses the radius.
fn plummer_from(count: usize, mut draw_place: impl FnMut() -> (DVec3, f64)) -> Vec<(DVec3, f64)> {
    let mut place = || {
        let (direction, uniform) = draw_place();
        let radius_divisor = ((uniform * 8000.0 / 401f64.powf(1.5)).powf(-2.0 / 3.0) - 1.0).sqrt();
        (direction.normalize() / radius_divisor).as_vec3().as_dvec3()
    };
    (0..count).map(|_| (place(), 1.0 / count as f64)).collect()
}

fn in_ball(draw_in_cube: impl FnMut() -> DVec3) -> DVec3 {
    std::iter::repeat_with(draw_in_cube)
        .find(|it| it.length() < 1.0)
        .unwrap()
}

fn plummer(count: usize) -> Vec<(DVec3, f64)> {
    let mut random = Random::default();
    plummer_from(count, || {
        let direction = in_ball(|| DVec3::from([(); 3].map(|()| 2.0 * random.uniform() - 1.0)));
        (direction, random.uniform())
    })
}

#[test]
fn the_figure_eight_closes_and_converges_at_second_order() {
    let x = DVec3::new(0.970_004_36, -0.243_087_53, 0.0);
    let v = DVec3::new(-0.932_407_37, -0.864_731_46, 0.0);
    let miss = |steps: u32, flags: &str| {
        let lab = bodies(
            &format!("steps = {steps}\ndt = {}", 6.325_913_98 / f64::from(steps)),
            "",
            [(x, -v / 2.0, 1.0), (-x, -v / 2.0, 1.0), (DVec3::ZERO, v, 1.0)],
        );
        quantile(
            lab.last_frame(&format!("s.toml {flags}"))
                .vectors("")
                .iter()
                .zip([x, -x, DVec3::ZERO])
                .map(|(a, b)| a.distance(b)),
            1.0,
        )
    };
    for backend in backends() {
        assert!(miss(2000, backend) < 1e-3, "{backend}");
    }
    assert_near(miss(500, F64) / miss(1000, F64), 4.0, 0.02, "halving dt");
}

#[test]
fn direct_matches_a_plain_sum() {
    let mut sources = plummer(9001);
    for (row, source) in sources.iter_mut().enumerate() {
        source.1 *= (row % 3) as f64;
    }
    for (backend, softening) in backends_and_f64()
        .into_iter()
        .map(|it| (it, 0.01))
        .chain([("--backend cpu", 0.0)])
    {
        let errors = force_errors(&sources, softening, "solver = 'direct'", backend);
        assert!(
            quantile(errors, 0.99) < if backend == F64 { 1e-12 } else { 1e-5 },
            "{backend}"
        );
    }
}

#[test]
#[ignore = "takes minutes on a software adapter"]
fn direct_matches_a_plain_sum_over_many_bodies() {
    for (count, backend) in [100_000, 140_000]
        .into_iter()
        .flat_map(|count| backends().into_iter().map(move |it| (count, it)))
    {
        assert!(
            quantile(force_errors(&plummer(count), 0.01, "solver = 'direct'", backend), 0.5) < 1e-5,
            "{backend}"
        );
    }
}

#[test]
fn the_tree_is_no_worse_than_pytreegrav() {
    for backend in backends() {
        let errors = force_errors(&plummer(100_000), 0.01, "solver = 'tree'\ntheta = 0.5", backend);
        let median = quantile(errors.clone(), 0.5);
        let worst = quantile(errors, 0.99);
        assert!(median < 4.1e-4 && worst < 2.5e-3, "{backend}: {median} {worst}");
    }
}

/// The limits are the median and 99th percentile of the first release's errors on the same particles, on the CPU and on
/// lavapipe, so that `theta` keeps its meaning. No limit is below the rounding error of f32.
#[test]
fn the_tree_is_no_worse_than_the_first_release_for_any_mass_distribution() {
    const COUNT: usize = 12_000;
    // The limits hold only for the very particles that this generator draws.
    let runner = &mut TestRunner::deterministic();
    let sphere = plummer_from(COUNT, || (in_ball(|| draw(runner, in_cube())), draw(runner, 0.0..1f64)));
    let flattened = |mass: f64| {
        sphere
            .iter()
            .map(move |&(at, own)| (at * DVec3::new(1.0, 0.03125, 1.0), own * mass))
    };
    let star_and_disc: Vec<_> = flattened(0.01).chain([(DVec3::ZERO, 1.0)]).collect();
    let far_tracers = sphere.iter().enumerate().map(|(row, &(at, mass))| {
        if row % 2 == 0 {
            (at / 64.0, mass)
        } else {
            (at * 16.0, 0.0)
        }
    });
    let cases = [
        ("sphere", &sphere, 0.25, [[1.2e-4, 5.0e-4], [3.3e-5, 2.0e-4]]),
        ("sphere", &sphere, 0.5, [[5.1e-4, 3.2e-3], [3.5e-4, 2.9e-3]]),
        ("sphere", &sphere, 0.9, [[1.5e-3, 1.0e-2], [2.4e-3, 2.5e-2]]),
        (
            "disc",
            &flattened(1.0).collect(),
            0.5,
            [[5.2e-3, 1.6e-2], [7.2e-4, 1.03e-2]],
        ),
        (
            "star and disc",
            &star_and_disc,
            0.5,
            [[3.4e-5, 1.1e-4], [4.3e-6, 3.2e-5]],
        ),
        (
            "far tracers",
            &far_tracers.collect(),
            0.5,
            [[1e-6, 1.4e-5], [1e-6, 1e-6]],
        ),
    ];
    for (name, sources, theta, bars) in cases {
        for backend in backends_and_f64() {
            let [median, worst] = bars[usize::from(backend.contains("gpu"))];
            let errors = force_errors(sources, 0.01, &format!("solver = 'tree'\ntheta = {theta}"), backend);
            let found = [0.5, 0.99].map(|fraction| quantile(errors.clone(), fraction));

            assert!(
                found[0] <= median && found[1] <= worst,
                "{name} at {theta}, {backend}: {found:?}"
            );
        }
    }
}

#[test]
fn the_tree_gives_the_potential_of_the_direct_sum() {
    let potential = |solver: &str, backend: &str| {
        let sources = plummer(9000).into_iter().map(|(at, mass)| (at, DVec3::ZERO, mass));
        let lab = bodies(
            "steps = 0\ndt = 1",
            &format!("softening = 0.01\nsolver = '{solver}'"),
            sources,
        );
        lab.stats(&format!("s.toml {backend}")).column("potential")[0]
    };
    let exact = potential("direct", F64);
    for backend in backends_and_f64() {
        assert_near(potential("tree", backend), exact, 5e-5, backend);
    }
}

#[test]
fn a_tree_that_opens_everything_is_exact_however_long_the_walk() {
    for (count, backend) in [1, 2, 3, 97, 9001]
        .into_iter()
        .flat_map(|count| backends().into_iter().map(move |it| (count, it)))
    {
        let sources = [plummer(count), vec![(DVec3::ONE, 1.0)]].concat();
        assert!(
            quantile(force_errors(&sources, 0.0, "solver = 'tree'\ntheta = 0", backend), 0.99) < 2e-5,
            "{count} {backend}"
        );
    }
}

#[test]
fn coincident_particles_and_a_far_outlier_get_the_right_answer() {
    let piled = [vec![(DVec3::new(0.3, 0.2, 0.1), 1e-5); 70_000], plummer(1000)].concat();
    let stretched = [plummer(140_000), vec![(DVec3::new(1e9, -3e8, 0.0), 1e-4)]].concat();
    for backend in backends() {
        // The coincident particles lie where the other forces nearly cancel, which magnifies any tree's relative error.
        for (sources, keys) in [
            (&piled, "solver = 'tree'\ntheta = 0.25"),
            (&stretched, "solver = 'tree'"),
        ] {
            let errors = force_errors(sources, 0.05, keys, backend);
            assert!(errors[0] < 3e-3 && quantile(errors, 0.9) < 3e-3, "{backend}");
        }
        for solver in ["direct", "tree"] {
            // Each of the 45 pairs has an energy of −G·m²/ε.
            let lab = bodies(
                "steps = 0\ndt = 1",
                &format!("softening = 0.1\nsolver = '{solver}'"),
                [(DVec3::ONE, DVec3::ZERO, 2.0); 10],
            );
            assert_near(
                lab.stats(&format!("s.toml {backend}")).column("potential")[0],
                -45.0 * 4.0 / 0.1,
                1e-5,
                backend,
            );
        }
    }
}

fn half_mass_radius(frame: &Table) -> f64 {
    let places = frame.vectors("");
    let centre = DVec3::from([0, 1, 2].map(|axis| quantile(places.iter().map(|place| place[axis]), 0.5)));
    quantile(places.iter().map(|place| place.distance(centre)), 0.5)
}

#[test]
fn the_plummer_layout_has_the_textbook_energy_and_radius() {
    let lab = Lab::with(
        "steps = 0\n[[particles]]\ncount = 50000\nlayout = 'plummer'\ntotal_mass = 3\nscale_radius = 2\ncenter = [5, 0, 0]\n[mutual_gravity]\nconstant = 7\nsoftening = 0.01",
    );
    let stats = lab.stats("s.toml");
    assert_near(stats.column("total")[0], -3.0 * PI * 7.0 * 9.0 / 128.0, 0.02, "energy");
    assert_near(
        -2.0 * stats.column("kinetic")[0] / stats.column("potential")[0],
        1.0,
        0.02,
        "virial ratio",
    );
    assert_near(
        half_mass_radius(&lab.last_frame("s.toml")),
        2.0 * 1.3048,
        0.02,
        "half-mass radius",
    );
    assert!(stats.vectors("center_")[0].distance(DVec3::X * 5.0) < 1e-4);
}

#[test]
fn a_disc_stays_in_equilibrium() {
    let disc = "[[particles]]\ncount = 2400\nlayout = 'disc'\ntotal_mass = 0.3\nnormal = [0, 0, 1]\n";
    for bulge in ["", "[[particles]]\ncount = 1200\nlayout = 'plummer'\ntotal_mass = 1\n"] {
        let lab = Lab::with(&format!(
            "steps = 400\ndt = 0.04\n{disc}{bulge}[mutual_gravity]\nsoftening = 0.05"
        ));
        let trace = lab.trace("s.toml --every 100 --stats s.csv");
        let stats = lab.table("s.csv");
        assert_near(
            half_mass_radius(&trace.at_step(400)),
            half_mass_radius(&trace.at_step(0)),
            0.1,
            "half-mass radius",
        );
        for (kinetic, potential) in stats.column("kinetic").iter().zip(stats.column("potential")) {
            assert_near(-2.0 * kinetic / potential, 1.0, 0.1, "virial ratio");
        }
        assert!(
            trace
                .vectors("")
                .iter()
                .zip(trace.vectors("v"))
                .take(2400)
                .filter(|(x, v)| x.cross(*v).z > 0.0)
                .count()
                > 2040
        );
    }
}

#[test]
fn the_earth_s_year_holds_in_si_units() {
    const G: f64 = 6.674_30e-11;
    let sun = 1.988_47e30;
    let planet = |radius: f64, mass: f64| {
        (
            DVec3::X * radius,
            DVec3::Z * (G * (sun + mass) / radius.abs()).sqrt() * radius.signum(),
            mass,
        )
    };
    let rows = [
        (DVec3::ZERO, DVec3::ZERO, sun),
        planet(1.495_978_7e11, 5.972e24),
        planet(-7.785e11, 1.898e27),
        planet(4.498e12, 1.024e26),
        planet(2e11, 0.0),
    ];
    for (solver, backend) in ["direct", "tree"]
        .into_iter()
        .flat_map(|solver| backends().into_iter().map(move |it| (solver, it)))
    {
        let lab = bodies(
            "steps = 1000\ndt = 31558.15",
            &format!("constant = {G:e}\nsolver = '{solver}'"),
            rows,
        );
        let places = Table::parse(&lab.ok(&format!("run s.toml --every 1000 -o - {backend}")))
            .at_step(1000)
            .vectors("");
        let earth = places[1] - places[0];
        assert!(
            earth.x > 0.0 && earth.z.atan2(earth.x).abs() < 1e-3 * TAU,
            "{solver} {backend}: {earth}"
        );
        assert_near((places[4] - places[0]).length(), 2e11, 1e-3, "the tracer's orbit");
    }
}

#[test]
fn runs_repeat_exactly() {
    for (solver, count) in [("direct", 2100), ("tree", 2100)] {
        let lab = Lab::with(&format!(
            "[[particles]]\ncount = {count}\nlayout = 'plummer'\ntotal_mass = 1\ncenter = [90, 0, 0]\n[mutual_gravity]\nsoftening = 0.03\nsolver = '{solver}'"
        ));
        lab.assert_repeats("s.toml", 4);
        assert_eq!(lab.json("run s.toml --steps 0")["solver"], solver);
    }
}

#[test]
fn bad_input_is_refused_and_a_long_direct_run_is_announced() {
    let pair = |mass| {
        [
            (DVec3::X, DVec3::ZERO, 1.0),
            (DVec3::ZERO, DVec3::ZERO, 1.0),
            (DVec3::X, DVec3::ZERO, mass),
        ]
    };
    bodies("", "softening = 0.1", pair(-1.0)).refuses("run s.toml", &["line 4", "negative"]);
    bodies("", "softening = -1", pair(1.0)).refuses("run s.toml", &["softening"]);
    assert!(
        Lab::new()
            .stderr(0, "run cluster -n 99 --steps 1 --dt 1e-14")
            .contains("--precision f64")
    );
    bodies("", "theta = -1", pair(1.0)).refuses("run s.toml", &["theta"]);
    bodies("[box]\nmax = [9, 9, 9]\nboundary = 'periodic'", "", pair(1.0)).refuses("run s.toml", &["periodic", "open"]);
    bodies("", "", pair(1.0)).refuses("run s.toml", &["row 1", "row 3", "softening"]);
    let lab = Lab::with(
        "steps = 1e6\ndt = 0.01\n[[particles]]\ncount = '100k'\nlayout = 'plummer'\n[mutual_gravity]\nsoftening = 0.1\nsolver = 'direct'",
    );
    // The warning comes before the output is checked, so the run never starts.
    lab.refuses("run s.toml -o - --format npy", &["days", "\"tree\""]);
}
