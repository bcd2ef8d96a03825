//! Compares `[pair]` potentials with NIST, with LAMMPS, and with plain sums over all pairs.

use crate::common::*;
use crate::potential::lennard_jones::{NIST, periodic};

const LENNARD_JONES: &str = "potential = '4 * (r^-12 - r^-6)'";
const MORSE: &str =
    "potential = 'D * (exp(-2*a*(r - r0)) - 2*exp(-a*(r - r0)))'\nparameters = { D = 1, a = 2, r0 = 1.1 }";

/// One step from rest that is so short that each atom's momentum is its force times the time step.
const INSTANT: &str = "steps = 1\ndt = 1e-7\n";

fn assert_forces(frame: &Table, expected: &[DVec3], what: &str) {
    let typical = (expected.iter().map(|force| force.length_squared()).sum::<f64>() / expected.len() as f64).sqrt();
    assert_eq!(frame.rows.len(), expected.len());
    for ((velocity, mass), force) in frame.vectors("v").into_iter().zip(frame.column("mass")).zip(expected) {
        let found = velocity * mass / 1e-7;
        assert!(found.distance(*force) < 1e-4 * typical, "{what}: {found}, not {force}");
    }
}

#[test]
fn lennard_jones_as_a_formula_has_nist_s_energy_and_virial() {
    for (number, side, by_cutoff) in NIST {
        let Some(path) = shared_data(&format!("nist/lj_sample_config_periodic{number}.txt")) else {
            continue;
        };
        for (cutoff, [energy, virial]) in [3, 4].into_iter().zip(by_cutoff) {
            let law = format!("[pair]\n{LENNARD_JONES}\ncutoff = {cutoff}");
            let lab = Lab::with(&format!("steps = 0\n{}{law}", periodic(side)));
            lab.write("in.txt", std::fs::read(&path).unwrap());
            for backend in backends_and_f64() {
                let stats = lab.stats(&format!("s.toml --input in.txt --input-columns _,x,y,z {backend}"));
                assert_near(stats.last("potential"), energy, 1e-5, backend);
                assert_near(stats.last("virial"), virial, 1e-5, backend);
            }
        }
    }
}

/// `tests/fixtures/potentials/make.lmp` wrote the atoms, their forces and the table.
#[test]
fn formulas_and_tables_give_lammps_s_forces() {
    let lab = Lab::with_fixtures("potentials");
    for (name, keys) in [
        ("morse", MORSE),
        ("yukawa", "potential = '20 * exp(-1.5 * r) / r'"),
        ("buckingham", "potential = '4e4 * exp(-r / 0.1) - 2 / r**6'"),
        ("buckingham", "table = 'buckingham.table'\nsection = 'EVEN'"),
        ("buckingham", "table = 'buckingham.table'\nsection = 'SQUARES'"),
    ] {
        let dump = String::from_utf8(lab.read(&format!("{name}.dump"))).unwrap();
        let atoms = Table::parse(&dump.split("ITEM: ATOMS ").nth(1).unwrap().replace(' ', ","));
        let places = atoms.vectors("").into_iter().map(|place| place.to_array().to_vec());
        lab.write_rows("in.csv", "x,y,z", places);
        let space = periodic(4.0 * 5f64.cbrt());
        lab.write("s.toml", format!("{INSTANT}{space}[pair]\n{keys}\ncutoff = 3"));
        for backend in backends_and_f64() {
            let frame = lab.last_frame(&format!("s.toml --input in.csv {backend}"));
            assert_forces(&frame, &atoms.vectors("f"), &format!("{keys} {backend}"));
        }
    }
}

#[test]
fn each_pair_of_groups_has_its_own_parameters_formula_and_cutoff() {
    let lab = Lab::with(&format!(
        "{INSTANT}{}[[particles]]\nname = 'A'\ncount = 200\n[[particles]]\nname = 'B'\ncount = 100\nmass = 2\n\
         [pair]\n{MORSE}\ncutoff = 3\nshift = true\npairs = [{{ groups = ['B', 'A'], parameters = {{ D = 1.5 }} }}, \
         {{ groups = ['B', 'B'], potential = '5 * (1 - r / 2)^2', cutoff = 2 }}]",
        periodic(8.0)
    ));
    let morse = |r: f64| (1.0 - (-2.0 * (r.min(3.0) - 1.1)).exp()).powi(2) - (1.0 - (-3.8f64).exp()).powi(2);
    let energy = |a: usize, b: usize, r: f64| match (a < 200, b < 200) {
        (true, true) => morse(r),
        (false, false) => 5.0 * (1.0 - r.min(2.0) / 2.0).powi(2),
        _ => 1.5 * morse(r),
    };
    let places = lab.last_frame(&format!("s.toml --steps 0 {F64}")).vectors("");
    let mut potential = 0.0;
    let mut forces = vec![DVec3::ZERO; 300];
    for (a, b) in (0..300).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let (direction, r) = nearest_image(places[a] - places[b], DVec3::splat(8.0)).normalize_and_length();
        let force = direction * (energy(a, b, r - 1e-7) - energy(a, b, r + 1e-7)) / 2e-7;
        potential += energy(a, b, r);
        forces[a] += force;
        forces[b] -= force;
    }
    for backend in backends_and_f64() {
        assert_near(
            lab.stats(&format!("s.toml {backend}")).column("potential")[0],
            potential,
            1e-5,
            backend,
        );
        assert_forces(&lab.last_frame(&format!("s.toml {backend}")), &forces, backend);
    }
}

#[test]
fn the_thermostat_holds_atoms_that_pass_through_each_other() {
    let lab = Lab::with(&format!(
        "duration = 16\n{}[[particles]]\ncount = 500\n[pair]\npotential = '2 * (1 - r)^2'\ncutoff = 1\n\
         thermostat = {{ temperature = 1.5, damping_time = 0.2 }}",
        periodic(6.0)
    ));
    for backend in backends() {
        let temperatures = lab.stats(&format!("s.toml --every 20 {backend}")).column("temperature");
        let settled = &temperatures[temperatures.len() / 10..];
        assert_near(settled.iter().sum::<f64>() / settled.len() as f64, 1.5, 0.015, backend);
    }
}

#[test]
fn runs_repeat_exactly_and_resume_without_the_table() {
    let lab = Lab::with_fixtures("potentials");
    lab.write(
        "s.toml",
        format!(
            "{}[[particles]]\nname = 'A'\ncount = 300\ntemperature = 1\n[[particles]]\nname = 'B'\ncount = 100\n\
             [pair]\ntable = 'buckingham.table'\nsection = 'EVEN'\nthermostat = {{ temperature = 1, damping_time = 1 }}\n\
             pairs = [{{ groups = ['A', 'B'], {LENNARD_JONES}, cutoff = 2.5 }}, {{ groups = ['B', 'B'], section = 'SQUARES' }}]",
            periodic(10.0)
        ),
    );
    lab.assert_repeats("s.toml", 100);
    let backends = backends();
    let expected = backends.iter().enumerate().map(|(index, backend)| {
        lab.ok(&format!(
            "run s.toml --steps 30 --checkpoint half{index}.ckpt {backend}"
        ));
        lab.ok(&format!(
            "run s.toml --steps 60 --checkpoint whole{index}.ckpt {backend}"
        ));
        lab.ok(&format!("resume whole{index}.ckpt --steps 90 --every 90 -o -"))
    });
    let expected: Vec<String> = expected.collect();
    std::fs::remove_file(lab.path("buckingham.table")).unwrap();
    for (index, expected) in expected.iter().enumerate() {
        lab.ok(&format!("resume half{index}.ckpt --steps 60"));
        assert!(lab.ok(&format!("resume half{index}.ckpt --steps 90 --every 90 -o -")) == *expected);
    }
}

#[test]
fn bad_potentials_are_refused() {
    let lab = Lab::with_fixtures("potentials");
    lab.write("in.csv", "x,y,z\n1,1,1\n1.6,1,1\n");
    let cases: [(&str, &[&str]); 12] = [
        ("potential = 'exq(-r)'\ncutoff = 2", &["exq", "`exp`", "^"]),
        ("potential = '1 / x'\ncutoff = 2", &["`x`"]),
        ("potential = '1 / r'", &["needs a cutoff"]),
        (
            "potential = '1 / r'\ncutoff = 2\nparameters = { A = 1 }",
            &["`A`", "remove"],
        ),
        ("potential = '-1 / r'\ncutoff = 2", &["not finite", "repulsive core"]),
        ("potential = 'sqrt(r - 1)'\ncutoff = 2", &["not finite", "r = 1"]),
        ("potential = 'log(1 - r)'\ncutoff = 2", &["not finite"]),
        (
            "potential = '1 / r'\ncutoff = 2\n[lennard_jones]",
            &["[pair]", "[lennard_jones]"],
        ),
        ("table = 'none.table'", &["none.table"]),
        ("table = 'buckingham.table'", &["EVEN", "SQUARES", "section"]),
        (
            "table = 'buckingham.table'\nsection = 'EVEN'\ncutoff = 3.5",
            &["from 0.7 to 3"],
        ),
        (
            "table = 'buckingham.table'\nsection = 'EVEN'",
            &["row 1", "row 2", "starts at 0.7"],
        ),
    ];
    for (keys, words) in cases {
        lab.write("s.toml", format!("{}[pair]\n{keys}", periodic(8.0)));
        lab.refuses("run s.toml --input in.csv -o out", words);
    }
}

#[test]
fn a_pair_that_passes_the_first_row_ends_the_run() {
    let lab = Lab::with_fixtures("potentials");
    lab.write("in.csv", "x,y,z,vx\n1,5,1,0\n1,1,1,10\n3,1,1,-10\n");
    let law = "[pair]\ntable = 'buckingham.table'\nsection = 'EVEN'";
    lab.write("s.toml", format!("steps = 400\ndt = 0.0005\n{}{law}", periodic(8.0)));
    for backend in backends_and_f64() {
        let message = lab.stderr(1, &format!("run s.toml --input in.csv {backend}"));
        assert!(
            ["step 13", "r = 0.7", "first row", "energy"]
                .iter()
                .all(|word| message.contains(word)),
            "{message}"
        );
    }
}

#[test]
fn an_energy_beyond_f32_is_an_error_and_not_a_nan() {
    let lab = Lab::with(&format!("steps = 0\ndt = 0.01\n{}[pair]\ntable = 't'", periodic(8.0)));
    lab.write("t", "SPIKE\nN 4\n1 0.5 3 1\n2 1 1e300 1\n3 1.5 1 1\n4 2 0 1\n");
    lab.write("in.csv", "x,y,z\n1,1,1\n2,1,1\n");
    for backend in backends() {
        let message = lab.stderr(1, &format!("run s.toml --input in.csv --stats - {backend}"));
        assert!(message.contains("beyond the range"), "{message}");
    }
}

#[test]
fn a_jump_at_the_cutoff_draws_a_note_unless_it_is_shifted() {
    for shift in [false, true] {
        let law = format!("[pair]\n{LENNARD_JONES}\ncutoff = 2.5\nshift = {shift}");
        let lab = Lab::with(&format!("steps = 0\n{}[[particles]]\ncount = 50\n{law}", periodic(8.0)));
        assert_eq!(lab.stderr(0, "run s.toml").contains("shift"), !shift);
    }
}
