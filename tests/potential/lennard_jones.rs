//! Compares the Lennard-Jones potential with NIST, with LAMMPS, and with a plain sum over all pairs.

use std::f64::consts::PI;

use crate::common::*;

/// Returns the potential energy and the force on each atom. `pair` gives ε and σ for two rows.
fn all_pairs(
    places: &[DVec3],
    sides: DVec3,
    cutoff: f64,
    pair: impl Fn(usize, usize) -> (f64, f64),
) -> (f64, Vec<DVec3>) {
    let mut potential = 0.0;
    let mut forces = vec![DVec3::ZERO; places.len()];
    for (a, b) in (0..places.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let separation = nearest_image(places[a] - places[b], sides);
        let (epsilon, sigma) = pair(a, b);
        if separation.length() < cutoff {
            let sixth = (sigma / separation.length()).powi(6);
            potential += 4.0 * epsilon * (sixth * sixth - sixth);
            let force = separation * 24.0 * epsilon * (2.0 * sixth * sixth - sixth) / separation.length_squared();
            (forces[a], forces[b]) = (forces[a] + force, forces[b] - force);
        }
    }
    (potential, forces)
}

pub fn periodic(side: f64) -> String {
    format!("[box]\nmax = [{side:e}, {side:e}, {side:e}]\nboundary = 'periodic'\n")
}

/// NIST's reference configurations. Each has its number, its box's side, and its energy and virial at cutoffs of 3 and
/// 4.
pub const NIST: [(u32, f64, [[f64; 2]; 2]); 3] = [
    (1, 10.0, [[-4351.5402, -568.6655], [-4467.4957, -1263.8834]]),
    (2, 8.0, [[-690.0040, -568.4573], [-704.6033, -655.9876]]),
    (4, 8.0, [[-16.790321, -46.249197], [-17.060453, -47.868828]]),
];
#[test]
fn nist_configurations_have_their_energy_and_virial() {
    for (number, side, by_cutoff) in NIST {
        let Some(path) = shared_data(&format!("nist/lj_sample_config_periodic{number}.txt")) else {
            continue;
        };
        for (cutoff, [energy, virial]) in [3, 4].into_iter().zip(by_cutoff) {
            let lab = Lab::with(&format!(
                "steps = 0\n{}[lennard_jones]\ncutoff = {cutoff}",
                periodic(side)
            ));
            lab.write("in.txt", std::fs::read(&path).unwrap());
            for backend in backends_and_f64() {
                let stats = lab.stats(&format!("s.toml --input in.txt --input-columns _,x,y,z {backend}"));
                assert_near(
                    stats.column("potential")[0],
                    energy,
                    if backend == F64 { 1e-7 } else { 1e-5 },
                    backend,
                );
                assert_near(
                    stats.column("virial")[0],
                    virial,
                    if backend == F64 { 1e-7 } else { 1e-4 },
                    backend,
                );
            }
        }
    }
}

fn assert_melt_follows_lammps(backend: &str, steps: usize) {
    let stats = Lab::new().stats(&format!("melt --steps {steps} --every 100 {backend}"));
    let temperature = stats.column("temperature");
    let total = stats.column("total");
    assert_near(temperature[0], 1.44, 1e-6, backend);
    assert_near(stats.column("potential")[0] / 32e3, -6.773_368_1, 1e-5, backend);
    assert_near(stats.column("pressure")[0], -5.019_707_3, 1e-5, backend);
    assert!(
        stats
            .vectors("momentum_")
            .iter()
            .all(|momentum| momentum.length() < 0.01)
    );
    for (step, expected) in [(100, (0.762, -4.6225)), (500, (0.727, -4.6219))]
        .into_iter()
        .filter(|it| it.0 <= steps)
    {
        let temperature = temperature[step / 100];
        let total = total[step / 100] / 32e3;
        assert!(
            (temperature - expected.0).abs() < 0.02 && (total - expected.1).abs() < 0.002,
            "{backend}"
        );
    }
}

#[test]
fn melt_follows_lammps() {
    assert_melt_follows_lammps("--backend cpu", 500);
    if has_gpu() {
        assert_melt_follows_lammps("--backend gpu", 100);
    }
}

#[test]
#[ignore = "takes most of a minute on a software adapter"]
fn melt_follows_lammps_to_the_end_on_the_gpu() {
    if has_gpu() {
        assert_melt_follows_lammps("--backend gpu", 500);
    }
}

#[test]
fn forces_in_a_mixture_are_those_of_all_pairs_and_the_energy_s_derivative() {
    let groups = "[[particles]]\nname = 'A'\ncount = 150\n[[particles]]\nname = 'B'\ncount = 100\nsigma = 0.8\nepsilon = 0.5\nmass = 2\n\
        [[particles]]\nname = 'C'\ncount = 50\nsigma = 1.1\nepsilon = 2\n";
    let law = "[lennard_jones]\ncutoff = 2.5\npairs = [{ groups = ['B', 'A'], epsilon = 1.5, sigma = 0.85 }]";
    let lab = Lab::with(&format!("steps = 1\ndt = 1e-7\n{}{groups}{law}", periodic(8.0)));
    let kind = |row: usize| [(1.0, 1.0), (0.5, 0.8), (2.0, 1.1)][usize::from(row >= 150) + usize::from(row >= 250)];
    let pair = |a: usize, b: usize| {
        if b < 150 && (150..250).contains(&a) {
            (1.5, 0.85)
        } else {
            (f64::sqrt(kind(a).0 * kind(b).0), (kind(a).1 + kind(b).1) / 2.0)
        }
    };
    let places = lab.last_frame(&format!("s.toml --steps 0 {F64}")).vectors("");
    let (potential, forces) = all_pairs(&places, DVec3::splat(8.0), 2.5, pair);
    let typical = quantile(forces.iter().map(|force| force.length()), 0.5);
    let energy_with = |shift: f64| {
        all_pairs(
            &[&[places[0] + DVec3::X * shift], &places[1..]].concat(),
            DVec3::splat(8.0),
            2.5,
            pair,
        )
        .0
    };
    for backend in backends_and_f64() {
        assert_near(
            lab.stats(&format!("s.toml {backend}")).column("potential")[0],
            potential,
            1e-5,
            backend,
        );
        let frame = lab.last_frame(&format!("s.toml {backend}"));
        let found: Vec<DVec3> = frame
            .vectors("v")
            .iter()
            .zip(frame.column("mass"))
            .map(|(speed, mass)| speed * mass / 1e-7)
            .collect();
        assert!(
            found
                .iter()
                .zip(&forces)
                .all(|(found, expected)| found.distance(*expected) < 1e-4 * typical),
            "{backend}"
        );
        assert!(
            (found[0].x + (energy_with(1e-6) - energy_with(-1e-6)) / 2e-6).abs() < 1e-4 * typical,
            "{backend}"
        );
    }
}

#[test]
fn no_pair_is_missed_or_doubled_among_fast_atoms_in_small_boxes() {
    for (sides, boundary, count) in [
        ([5.0; 3], "'periodic'", 60),
        ([5.0, 17.0, 6.1], "'periodic'", 250),
        ([9.0; 3], "['wall', 'periodic', 'open']", 250),
    ] {
        let lab = Lab::with(&format!(
            "steps = 300\n[box]\nmax = {sides:?}\nboundary = {boundary}\n[[particles]]\ncount = {count}\ntemperature = 30\nvelocity = [0, 25, 3]\n[lennard_jones]"
        ));
        let wraps = if boundary.contains("wall") {
            DVec3::Y
        } else {
            DVec3::ONE
        } * DVec3::from(sides);
        for backend in backends() {
            let trace = lab.trace(&format!("s.toml --every 7 {backend}"));
            let stats = lab.stats(&format!("s.toml --every 7 {backend}"));
            for (step, potential) in stats.column("step").into_iter().zip(stats.column("potential")) {
                let places = trace.at_step(step as u64).vectors("");
                // A pair at the cutoff has an energy of −0.016, and rounding in the frame may move a pair across the
                // cutoff.
                let bounds = [2.49999, 2.50001].map(|cutoff| all_pairs(&places, wraps, cutoff, |_, _| (1.0, 1.0)).0);
                assert!(
                    potential < bounds[0] + 0.008 && potential > bounds[1] - 0.008,
                    "{sides:?} {backend} step {step}: {potential} {bounds:?}"
                );
                assert!(places.iter().all(|place| (0.0..=sides[0]).contains(&place.x)));
            }
        }
    }
}

#[test]
fn shift_and_tail_follow_their_formulas() {
    let at_cutoff = 4.0 * (2.5f64.powi(-12) - 2.5f64.powi(-6));
    let lab = Lab::new();
    lab.write("in.csv", "x,y,z\n1,1,1\n2,1,1\n");
    for backend in backends() {
        let stats = |keys: &str| {
            lab.write("s.toml", format!("steps = 0\n{}[lennard_jones]\n{keys}", periodic(6.0)));
            let stats = lab.stats(&format!("s.toml --input in.csv {backend}"));
            (stats.column("potential")[0], stats.column("pressure")[0])
        };
        assert_near(stats("shift = true").0, -at_cutoff, 1e-3, backend);
        assert_near(stats("shift = true\ncutoff = 1.122462048").0, 1.0, 1e-5, backend);
        let density = 2.0 / 216.0;
        let plain = stats("");
        let tail = stats("tail = true");
        assert_near(
            tail.0 - plain.0,
            2.0 * 8.0 / 3.0 * PI * density * (2.5f64.powi(-9) / 3.0 - 2.5f64.powi(-3)),
            1e-9,
            backend,
        );
        assert_near(
            tail.1 - plain.1,
            16.0 / 3.0 * PI * density * density * (2.0 / 3.0 * 2.5f64.powi(-9) - 2.5f64.powi(-3)),
            1e-9,
            backend,
        );
    }
}

const THERMOSTAT: &str = "[[particles]]\ncount = 500\nlayout = 'fcc'\nmass = 2\ntemperature = 0.3\n[lennard_jones]\nthermostat = { temperature = 1.5, damping_time = 0.1 }";

#[test]
fn the_thermostat_holds_its_temperature() {
    for backend in backends() {
        let stats = Lab::with(&format!("steps = 3000\ndt = 0.005\n{}{THERMOSTAT}", periodic(11.0)))
            .stats(&format!("s.toml --every 10 {backend}"));
        assert_near(
            stats.column("temperature")[101..].iter().sum::<f64>() / 200.0,
            1.5,
            0.01,
            backend,
        );
    }
}

#[test]
fn runs_repeat_exactly() {
    Lab::with(&format!("{}{THERMOSTAT}", periodic(8.5))).assert_repeats("s.toml", 200);
}

#[test]
fn argon_in_si_units_is_the_same_as_in_reduced_units() {
    let sigma = 3.405e-10;
    let mass = 6.634e-26;
    let boltzmann = 1.380_649e-23;
    let epsilon: f64 = 119.8 * boltzmann;
    let scene = |[sigma, epsilon, mass, boltzmann]: [f64; 4]| {
        let dt = 0.005 * sigma * (mass / epsilon).sqrt();
        let temperature = 1.2 * epsilon / boltzmann;
        let atoms =
            format!("[[particles]]\ncount = 500\nlayout = 'fcc'\nmass = {mass:e}\ntemperature = {temperature:e}");
        Lab::with(&format!(
            "steps = 60\ndt = {dt:e}\nboltzmann = {boltzmann:e}\n{}{atoms}\n[lennard_jones]\nepsilon = {epsilon:e}\nsigma = {sigma:e}",
            periodic(8.5 * sigma)
        ))
    };
    for backend in backends() {
        let [reduced, si] = [[1.0; 4], [sigma, epsilon, mass, boltzmann]]
            .map(|units| scene(units).stats(&format!("s.toml --every 60 {backend}")));
        for (name, unit) in [
            ("temperature", 119.8),
            ("potential", epsilon),
            ("pressure", epsilon / sigma.powi(3)),
        ] {
            assert_near(si.column(name)[1] / unit, reduced.column(name)[1], 1e-3, name);
        }
    }
}

#[test]
fn bad_starts_are_refused_and_a_blow_up_stops() {
    let lab = Lab::new();
    lab.write("in.csv", "x,y,z\n0.1,1,1\n3,3,3\n5.9,1,1\n");
    let cases: [(&str, &[&str]); 5] = [
        ("cutoff = 3.1", &["half the length of the periodic box", "at most 3"]),
        ("sigma = 0", &["sigma", "above 0"]),
        ("epsilon = -1", &["epsilon", "above 0"]),
        ("pairs = [{ groups = ['A', 'B'] }]", &["`A`", "name"]),
        ("", &["row 1", "row 3", "0.2 apart"]),
    ];
    for (keys, words) in cases {
        lab.write("s.toml", format!("{}[lennard_jones]\n{keys}", periodic(6.0)));
        lab.refuses("run s.toml --input in.csv -o out", words);
    }
    for backend in backends() {
        assert!(
            lab.stderr(1, &format!("run melt -n 500 --dt 0.1 {backend}"))
                .contains("blew up at step")
        );
    }
}

#[test]
fn a_hundred_groups_have_the_energy_of_all_pairs() {
    let epsilon = |row: usize| 1.0 + (row / 3) as f64 / 50.0;
    let group = |number: usize| format!("[[particles]]\ncount = 3\nepsilon = {}\n", epsilon(3 * number));
    let groups: String = (0..100).map(group).collect();
    let lab = Lab::with(&format!("steps = 0\n{}{groups}[lennard_jones]", periodic(8.0)));
    let places = lab.last_frame(&format!("s.toml {F64}")).vectors("");
    let (potential, _) = all_pairs(&places, DVec3::splat(8.0), 2.5, |a, b| {
        ((epsilon(a) * epsilon(b)).sqrt(), 1.0)
    });
    for backend in backends_and_f64() {
        assert_near(
            lab.stats(&format!("s.toml {backend}")).column("potential")[0],
            potential,
            1e-5,
            backend,
        );
    }
}
