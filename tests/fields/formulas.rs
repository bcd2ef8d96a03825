//! Compares `[[fields]]` with motions that have exact solutions, alone and together with each interaction.

use std::f64::consts::TAU;

use crate::common::*;

/// The keys of each interaction. None of them may change the motion of a lone particle.
const INTERACTIONS: [&str; 6] = [
    "",
    "[contact]\nstiffness = 0.01",
    "[lennard_jones]\nepsilon = 0.001\nsigma = 30",
    "[pair]\npotential = '0.001 * (1 - r / 30)^2'\ncutoff = 30",
    "[mutual_gravity]\nconstant = 1e-6\nsoftening = 1",
    "[contact]\nstiffness = 0.01\n[mutual_gravity]\nconstant = 1e-6",
];

/// Creates a scene with one particle, at x = 1, in a field.
fn lone(velocity: &str, acceleration: &str, interaction: &str) -> Lab {
    let radius = if interaction.contains("contact") {
        "radius = 5\n"
    } else {
        ""
    };
    Lab::with(&format!(
        "[[particles]]\ncount = 1\nmass = 1\n{radius}region = {{ min = [1, 0, 0], max = [1, 0, 0] }}\nvelocity = {velocity}\n\
         [[fields]]\nacceleration = {acceleration}\n{interaction}"
    ))
}

fn assert_second_order(lab: &Lab, backend: &str, time: f64, expected: [DVec3; 2], what: &str) {
    let [coarse, fine] = [40, 80].map(|steps| {
        let frame = lab.last_frame(&format!(
            "s.toml --steps {steps} --dt {} {backend}",
            time / f64::from(steps)
        ));
        frame.vectors("")[0].distance(expected[0]) + frame.vectors("v")[0].distance(expected[1])
    });
    assert!(fine < 0.02, "{what} {backend}: {fine}");
    assert_near(coarse / fine, 4.0, 0.1, &format!("{what} {backend}"));
}

fn along_x(values: [f64; 2]) -> [DVec3; 2] {
    values.map(|value| DVec3::X * value)
}

#[test]
fn halving_dt_quarters_the_error() {
    let fading = (-3f64).exp();
    // An orbit of eccentricity 0.44 runs from its periapsis to the end of its minor axis.
    let axis: f64 = 1.0 / 0.56;
    let to_minor_axis = (TAU / 4.0 - 0.44) * axis.powf(1.5);
    let kepler = [
        DVec3::new(-0.44, (1.0 - 0.44f64 * 0.44).sqrt(), 0.0) * axis,
        DVec3::NEG_X / axis.sqrt(),
    ];
    let cases = [
        (
            "[2, 0, 0]",
            "['-vx', 0, 0]",
            3.0,
            along_x([3.0 - 2.0 * fading, 2.0 * fading]),
        ),
        (
            "[1, 0, 0]",
            "['-vx * abs(vx)', 0, 0]",
            4.0,
            along_x([1.0 + 5f64.ln(), 0.2]),
        ),
        (
            "[0, 0, 0]",
            "['-x - 3 * cos(2 * t)', 0, 0]",
            4.0,
            along_x([8f64.cos(), -2.0 * 8f64.sin()]),
        ),
        (
            "[0, 1.2, 0]",
            "['-x / (x^2 + y^2)^1.5', '-y / (x^2 + y^2)^1.5', 0]",
            to_minor_axis,
            kepler,
        ),
    ];
    for (velocity, acceleration, time, expected) in cases {
        let lab = lone(velocity, acceleration, "");
        for backend in backends_and_f64() {
            assert_second_order(&lab, backend, time, expected, acceleration);
        }
    }
}

#[test]
fn a_damped_driven_oscillator_is_second_order_with_every_interaction() {
    for interaction in INTERACTIONS {
        let lab = lone(
            "[0, 0, 0]",
            "['-x - vx - 3 * cos(2 * t) - 2 * sin(2 * t)', 0, 0]",
            interaction,
        );
        for backend in backends_and_f64() {
            assert_second_order(
                &lab,
                backend,
                4.0,
                along_x([8f64.cos(), -2.0 * 8f64.sin()]),
                interaction,
            );
        }
    }
}

#[test]
fn a_charge_keeps_its_speed_for_a_thousand_turns() {
    let lab = lone("[0, 1, 0]", "['-vy', 'vx', 0]", "");
    for backend in backends_and_f64() {
        let frame = lab.last_frame(&format!("s.toml --steps 100000 --dt {} {backend}", TAU / 100.0));
        assert_near(frame.vectors("v")[0].length(), 1.0, 1e-3, backend);
        assert_near(frame.vectors("")[0].length(), 1.0, 2e-3, backend);
    }
}

#[test]
fn every_function_agrees_with_the_standard_library() {
    type Expected = fn(f64, f64) -> f64;
    let cases: [(&str, Expected); 15] = [
        ("sqrt(abs(x)) + y^3", |x, y| x.abs().sqrt() + y.powi(3)),
        ("exp(x) / (2 + y^2)", |x, y| x.exp() / (2.0 + y * y)),
        ("log(abs(x * y))", |x, y| (x * y).abs().ln()),
        ("sin(9 * x)", |x, _| (9.0 * x).sin()),
        ("cos(x * y)", |x, y| (x * y).cos()),
        ("tan(x / 2.1)", |x, _| (x / 2.1).tan()),
        ("atan2(y, x)", |x, y| y.atan2(x)),
        ("tanh(40 * x) + tanh(y)", |x, y| (40.0 * x).tanh() + y.tanh()),
        ("erf(x)", |x, _| libm::erf(x)),
        ("erfc(x) * exp(min(x, 2)^2 / 2)", |x, _| {
            libm::erfc(x) * (x.min(2.0).powi(2) / 2.0).exp()
        }),
        ("abs(x) ** y", |x, y| x.abs().powf(y)),
        ("x^-3 * abs(x)^2.5", |x, _| x.powi(-3) * x.abs().powf(2.5)),
        ("max(x, y) - (x < y) + 2 * (x >= 1)", |x, y| {
            x.max(y) - f64::from(x < y) + 2.0 * f64::from(x >= 1.0)
        }),
        (
            "if(x > 0, sqrt(x), pi)",
            |x, _| if x > 0.0 { x.sqrt() } else { TAU / 2.0 },
        ),
        ("radius * mass - z", |_, _| 0.75),
    ];
    for three in cases.chunks(3) {
        let formulas: Vec<&str> = three.iter().map(|case| case.0).collect();
        let lab = Lab::with(&format!(
            "steps = 1\ndt = 1e-9\n[[particles]]\ncount = 500\nradius = 0.25\nmass = 3\n\
             region = {{ min = [-3, -3, 0], max = [3, 3, 0] }}\n[[fields]]\nacceleration = {formulas:?}"
        ));
        for backend in backends_and_f64() {
            let frame = lab.last_frame(&format!("s.toml {backend}"));
            for (place, velocity) in frame.vectors("").into_iter().zip(frame.vectors("v")) {
                for (axis, (formula, expected)) in three.iter().enumerate() {
                    let found = velocity[axis] / 1e-9;
                    let expected = expected(place.x, place.y);
                    assert!(
                        (found - expected).abs() < 2e-5 * (1.0 + expected.abs()),
                        "{formula} at {place}, {backend}: {found}, not {expected}"
                    );
                }
            }
        }
    }
}

#[test]
fn fields_add_up_for_their_groups_and_a_force_is_divided_by_the_mass() {
    for interaction in INTERACTIONS {
        let radius = if interaction.contains("contact") {
            "radius = 5\n"
        } else {
            ""
        };
        let group = |name: &str, mass: u32, z: u32| {
            format!(
                "[[particles]]\nname = '{name}'\ncount = 1\nmass = {mass}\n{radius}region = {{ min = [0, 0, {z}], max = [0, 0, {z}] }}\n"
            )
        };
        let lab = Lab::with(&format!(
            "steps = 100\ndt = 0.01\ngravity = 1\n{}{}{}[[fields]]\nforce = [8, 0, 0]\ngroups = ['A', 'C']\n\
             [[fields]]\nacceleration = [0, '6 * t', 0]\ngroups = ['C']\n{interaction}",
            group("A", 2, 200),
            group("B", 3, 0),
            group("C", 4, 100)
        ));
        let expected = [[4.0, -1.0, 0.0], [0.0, -1.0, 0.0], [2.0, 2.0, 0.0]].map(DVec3::from);
        for backend in backends_and_f64() {
            let found = lab.last_frame(&format!("s.toml {backend}")).vectors("v");
            assert!(
                found
                    .iter()
                    .zip(expected)
                    .all(|(found, expected)| found.distance(expected) < 1e-4),
                "{interaction} {backend}: {found:?}"
            );
        }
    }
}

#[test]
fn a_steady_field_bounces_and_wraps_as_gravity_does() {
    let scene = |top: &str, field: &str| {
        Lab::with(&format!(
            "steps = 3000\ndt = 0.0005\n{top}\n[box]\nmax = [1, 1, 1]\nboundary = ['periodic', 'wall', 'open']\nrestitution = 0.8\n\
             [[particles]]\ncount = 100\nregion = {{ min = [0, 0.5, 0], max = [1, 1, 1] }}\nvelocity = [2, 0, 1]\n{field}"
        ))
    };
    for backend in backends_and_f64() {
        let [exact, stepped] = [
            scene("gravity = 5", ""),
            scene("", "[[fields]]\nacceleration = [0, -5, 0]"),
        ]
        .map(|lab| lab.last_frame(&format!("s.toml {backend}")).vectors(""));
        for (exact, stepped) in exact.into_iter().zip(stepped) {
            assert!(
                nearest_image(exact - stepped, DVec3::X).length() < 0.005,
                "{backend}: {stepped}, not {exact}"
            );
            assert!((0.0..=1.0).contains(&stepped.x));
        }
    }
}

const SWIRL: &str = "[[fields]]\nacceleration = ['sin(y + 3 * t) - 0.5 * vx', 'vz - 2', 'tanh(x - 4) - vy']\n";

#[test]
fn runs_repeat_exactly() {
    let cloud = "[[particles]]\ncount = 300\ntemperature = 1\nmass = 1\n";
    for interaction in [
        "",
        "radius = 0.4\n[contact]\nstiffness = 2000\nfriction = 0.4",
        "[lennard_jones]",
        "[mutual_gravity]\nconstant = 0.01\nsoftening = 0.3",
    ] {
        let boundary = if interaction.contains("gravity") {
            "open"
        } else {
            "wall"
        };
        let top = format!("dt = 0.002\n[box]\nmax = [9, 9, 9]\nboundary = '{boundary}'\n");
        Lab::with(&format!("{top}{cloud}{interaction}\n{SWIRL}")).assert_repeats("s.toml", 100);
    }
}

#[test]
fn fed_particles_feel_the_fields_from_when_they_arrive() {
    for contact in ["", "[contact]\nstiffness = 10"] {
        let lab = Lab::with(&format!(
            "steps = 1000\ndt = 0.001\n[[particles]]\nradius = 0.002\nmass = 1\nrate = 200\n\
             region = {{ min = [-0.00201, 0, 0], max = [0.00201, 9, 9] }}\n[[fields]]\nacceleration = ['2 - vx', 0, 0]\n{contact}"
        ));
        for backend in backends() {
            let frame = lab.last_frame(&format!("s.toml {backend}"));
            assert!(frame.rows.len() > 150 && quantile(frame.column("vx"), 1.0) > 1.0);
            for (x, speed) in frame.column("x").into_iter().zip(frame.column("vx")) {
                let age = -(1.0 - speed / 2.0).ln();
                assert!(
                    (x - (2.0 * age - speed)).abs() < 0.0021,
                    "{contact} {backend}: {x} {speed}"
                );
            }
        }
        lab.assert_repeats("s.toml", 400);
    }
}

#[test]
fn a_field_that_gives_nan_ends_the_run_and_reports_its_variables() {
    for interaction in INTERACTIONS {
        let lab = lone("[-1, 0, 0]", "[0, '1e-3 * sqrt(x - 0.505)', 0]", interaction);
        for backend in backends_and_f64() {
            let message = lab.stderr(1, &format!("run s.toml --steps 300 --dt 0.01 {backend}"));
            assert!(
                ["step 50", "particle", "sqrt(x - 0.505)", "NaN", "x = 0.5", "t = 0.5"]
                    .iter()
                    .all(|word| message.contains(word)),
                "{interaction} {backend}: {message}"
            );
        }
    }
}

#[test]
fn bad_fields_are_refused() {
    let deep = format!("['{}x{}', 0, 0]", "(".repeat(60), ")".repeat(60));
    let long = format!("['{}x', 0, 0]", "x + ".repeat(600));
    let cases: [(&str, &[&str]); 11] = [
        ("['-radios', 0, 0]", &["radios", "`radius`", "^"]),
        ("['2 x', 0, 0]", &["^"]),
        ("['x', 0]", &["three"]),
        ("['x', 0, 0]\nparameters = { k = 1 }", &["`k`", "remove"]),
        ("['x', 0, 0]\nparameters = { x = 1 }", &["`x`"]),
        ("['x', 0, 0]\ngroups = ['dust']", &["`dust`"]),
        ("['x', 0, 0]\nforce = [0, 0, 0]", &["keep one"]),
        ("['1 / y', 0, 0]", &["1 / y", "y = 0"]),
        ("['1e50 * y', 0, 0]", &["f32", "f64"]),
        (&deep, &["50"]),
        (&long, &["2,000"]),
    ];
    for (acceleration, words) in cases {
        lone("[0, 0, 0]", acceleration, "").refuses("run s.toml -o out", words);
    }
}
