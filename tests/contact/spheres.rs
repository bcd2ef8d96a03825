//! Compares contacts between spheres with analysis, with LAMMPS, and with a plain sum over all pairs.

use std::f64::consts::PI;

use crate::common::*;

pub const HOOKE: &str = "[contact]\nmodel = 'hooke'\nstiffness = 2e5\n";
const SPHERES: &str = "x,y,z,vx,vy,vz,radius,mass";

/// Creates a scene from rows of position, velocity, radius and mass.
pub fn spheres(top: &str, law: &str, rows: &[[f64; 8]]) -> Lab {
    let lab = Lab::with(&format!("{top}\n[[particles]]\nfile = 'in.csv'\n{law}"));
    lab.write_rows("in.csv", SPHERES, rows.iter().map(|row| row.to_vec()));
    lab
}

/// Oblique impacts in LAMMPS 29 Sep 2021. Each row has vx before the impact, and then vx, vy and wz after it.
const OBLIQUE: [[f64; 4]; 3] = [
    [1.0, 0.6166, 0.4999, -1.9171],
    [3.0, 2.2173, 0.4999, -3.9134],
    [8.0, 7.1993, 0.4999, -4.0037],
];

/// Checks the impacts of `OBLIQUE` in the far corner of a box `side` diameters wide, in the given units.
fn assert_oblique(side: f64, [length, mass, time]: [f64; 3]) {
    let speed = length / time;
    let rows = [0, 1, 2].map(|at| {
        [
            (side - 2.0) * length,
            0.501 * length,
            (side - 2.0 - 2.0 * at as f64) * length,
            OBLIQUE[at][0] * speed,
            -speed,
            0.0,
            0.5 * length,
            mass,
        ]
    });
    let top = format!(
        "steps = 1000\ndt = {:e}\n[box]\nmax = {:?}",
        1e-5 * time,
        [side * length; 3]
    );
    let lab = spheres(
        &top,
        &format!(
            "[contact]\nstiffness = {:e}\nrestitution = 0.5\nfriction = 0.5",
            2e5 * mass / time / time
        ),
        &rows,
    );
    for backend in backends_and_f64() {
        let frame = lab.last_frame(&format!("s.toml {backend}"));
        for (row, expected) in OBLIQUE.iter().enumerate() {
            let found = [
                frame.column("vx")[row] / speed,
                frame.column("vy")[row] / speed,
                frame.column("wz")[row] * time,
            ];
            for at in 0..3 {
                assert_near(
                    found[at],
                    expected[at + 1],
                    0.01,
                    &format!("{backend}, vx = {}", expected[0]),
                )
            }
        }
    }
}

#[test]
fn oblique_impacts_match_lammps() {
    assert_oblique(10.0, [1.0; 3]);
}

#[test]
fn the_far_corner_and_si_units_change_nothing() {
    assert_oblique(2000.0, [1.0; 3]);
    assert_oblique(2000.0, [1e-4, 7800.0 * PI / 6.0 * 1e-12, 1e-4]);
}

#[test]
fn hertz_overlap_force_and_duration_match_the_formulas() {
    let mass = |radius: f64, density: f64| 4.0 / 3.0 * PI * radius.powi(3) * density;
    let small = mass(0.01, 2800.0);
    let large = mass(0.1, 2699.0);
    let pair = [
        [0.5, 0.510_001, 0.5, 0.0, -10.0, 0.0, 0.01, small],
        [0.5, 0.489_999, 0.5, 0.0, 10.0, 0.0, 0.01, small],
    ];
    let wall = [[0.5, 0.100_001, 0.5, 0.0, -0.2, 0.0, 0.1, large]];
    let cases = [
        (&pair[..], 48e9, 0.2, 0.51, 2.0, [274.11e-6, 10_697.0, 40.34e-6]),
        (&wall[..], 70e9, 0.3, 0.1, 1.0, [49.72e-6, 11_370.0, 731.7e-6]),
    ];
    for ((rows, modulus, poisson, touching, sides, expected), backend) in cases
        .into_iter()
        .flat_map(|case| backends().into_iter().map(move |it| (case, it)))
    {
        let dt = expected[2] / 400.0;
        let lab = spheres(
            &format!("steps = 440\ndt = {dt:e}\n[box]\nmax = [1, 1, 1]"),
            &format!("[contact]\nmodel = 'hertz'\nyoungs_modulus = {modulus:e}\npoisson_ratio = {poisson}"),
            rows,
        );
        let trace = lab.trace(&format!("s.toml {backend}"));
        let first = |name| trace.column(name).into_iter().step_by(rows.len()).collect::<Vec<_>>();
        let overlaps: Vec<f64> = first("y").iter().map(|y| sides * (touching - y)).collect();
        let force = quantile(
            first("vy").windows(2).map(|pair| rows[0][7] * (pair[1] - pair[0]) / dt),
            1.0,
        );
        let found = [
            quantile(overlaps.clone(), 1.0),
            force,
            dt * overlaps.iter().filter(|&&overlap| overlap > 0.0).count() as f64,
        ];
        for at in 0..3 {
            assert_near(found[at], expected[at], 0.01, backend);
        }
    }
}

#[test]
fn restitution_is_what_was_asked_for() {
    // A sphere hits a wall, an equal sphere or a heavier one. The gaps put the impacts at different phases of a step.
    let gaps = [0.0, 1.3e-5, 2.9e-5, 4.7e-5, 7.1e-5, 9.7e-5].into_iter().enumerate();
    let rows: Vec<[f64; 8]> = gaps
        .flat_map(|(at, gap)| {
            let sphere =
                |x: f64, y: f64, speed: f64, mass: f64| [x, y, 2.0 + 2.0 * at as f64, 0.0, speed, 0.0, 0.5, mass];
            [
                sphere(2.0, 0.5 + gap, -1.0, 1.0),
                sphere(4.0, 6.0 + gap, -1.0, 1.0),
                sphere(4.0, 5.0, 0.0, 1.0),
                sphere(6.0, 6.0 + gap, -1.0, 1.0),
                sphere(6.0, 5.0, 0.0, 7.0),
            ]
        })
        .collect();
    for law in [
        HOOKE,
        "[contact]\nmodel = 'hertz'\nyoungs_modulus = 1e7\npoisson_ratio = 0.3\n",
    ] {
        let lab = spheres("[box]\nmax = [20, 20, 20]", law, &rows);
        for (restitution, backend) in [0.1, 0.3, 0.6, 0.9, 1.0]
            .into_iter()
            .flat_map(|e| backends().into_iter().map(move |it| (e, it)))
        {
            for (flags, tolerance) in [("--steps 800", 0.05), ("--steps 2000 --dt 8e-6", 0.01)] {
                let speeds = lab
                    .last_frame(&format!("s.toml --restitution {restitution} {flags} {backend}"))
                    .column("vy");
                for found in speeds.chunks(5).flat_map(|v| [v[0], v[1] - v[2], v[3] - v[4]]) {
                    assert_near(found, restitution, tolerance, &format!("{law} {flags} {backend}"));
                }
            }
        }
    }
}

#[test]
fn a_sliding_sphere_ends_rolling_and_rolling_resistance_slows_it() {
    let top = "dt = 2e-4\ngravity = 10\n[box]\nmax = [50, 5, 5]\nboundary = ['periodic', 'wall', 'open']";
    let resting = [[1.0, 0.5 - 10.0 / 2e5, 1.0, 1.0, 0.0, 0.0, 0.5, 1.0]];
    for backend in backends() {
        let frame = spheres(top, &format!("{HOOKE}restitution = 0.5\nfriction = 0.5"), &resting)
            .last_frame(&format!("s.toml --steps 1000 {backend}"));
        assert_near(frame.column("vx")[0], 5.0 / 7.0, 0.005, backend);
        assert_near(frame.column("wz")[0], -10.0 / 7.0, 0.005, backend);
        // A torque of μ·m·g·r against an inertia of 7/5·m·r² decelerates by 5/7·μ·g, until the sphere stays at rest.
        let lab = spheres(
            top,
            &format!("{HOOKE}restitution = 0.5\nfriction = 0.5\nrolling_friction = 0.1"),
            &resting,
        );
        let speeds = lab
            .trace(&format!("s.toml --steps 6000 --every 1000 {backend}"))
            .column("vx");
        assert_near((speeds[1] - speeds[3]) / 0.4, 5.0 / 7.0, 0.005, backend);
        assert!(speeds[6].abs() < 1e-4);
    }
}

#[test]
fn cohesion_holds_up_to_the_pull_off_force() {
    // The DMT adhesion is 4πγR = 10, so a sphere stays on the ceiling with a weight of 9.9 and falls with 10.1.
    let law = format!("{HOOKE}restitution = 0.3\nsurface_energy = {}", 10.0 / (2.0 * PI));
    for backend in backends() {
        let hanging = |weight: f64| {
            let lab = spheres(
                &format!("steps = 1500\ndt = 1e-4\ngravity = {weight}\n[box]\nmin = [0, -9, 0]\nmax = [4, 0.5, 4]"),
                &law,
                &[[2.0, 5e-7, 2.0, 0.0, 0.0, 0.0, 0.5, 1.0]],
            );
            lab.last_frame(&format!("s.toml {backend}")).column("y")[0]
        };
        assert_near(hanging(6.0), (10.0 - 6.0) / 2e5, 0.01, backend);
        assert!(hanging(9.9) > 0.0 && hanging(10.1) < -1e-3, "{backend}");
        // For two equal spheres, the effective radius R is half the radius.
        let pair = spheres(
            "steps = 1500\ndt = 1e-4",
            &law,
            &[
                [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5, 1.0],
                [0.999_99, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5, 1.0],
            ],
        );
        let x = pair.last_frame(&format!("s.toml {backend}")).column("x");
        assert_near(1.0 - (x[1] - x[0]), 5.0 / 2e5, 0.01, backend);
    }
}

#[test]
fn a_collision_conserves_momentum_and_angular_momentum() {
    let rows = [
        [-0.2, 0.0, 0.0, 3.0, 0.5, -0.2, 0.5, 1.0],
        [0.9, 0.7, 0.3, -1.0, 0.0, 0.4, 0.8, 3.0],
    ];
    let lab = spheres(
        "steps = 1500",
        &format!("spin = [2, -1, 4]\n{HOOKE}restitution = 0.6\nfriction = 0.4\nrolling_friction = 0.1"),
        &rows,
    );
    for backend in backends() {
        let trace = lab.trace(&format!("s.toml --every 1500 {backend}"));
        let x = trace.vectors("");
        let v = trace.vectors("v");
        let w = trace.vectors("w");
        let totals = |first: usize| {
            let of = |at: usize| {
                (
                    v[first + at] * rows[at][7],
                    (x[first + at].cross(v[first + at]) + w[first + at] * 0.4 * rows[at][6].powi(2)) * rows[at][7],
                )
            };
            (of(0).0 + of(1).0, of(0).1 + of(1).1)
        };
        assert!(
            v[0].distance(v[2]) > 1.0 && w[0].distance(w[2]) > 1.0,
            "they must really collide"
        );
        assert!(
            totals(0).0.distance(totals(2).0) < 1e-4 && totals(0).1.distance(totals(2).1) < 1e-4 * totals(0).1.length(),
            "{backend}"
        );
    }
}

/// Grows a cluster in which each sphere presses slightly into an earlier one.
fn cluster(
    runner: &mut TestRunner,
    mut spheres: Vec<(DVec3, f64)>,
    radii: impl Iterator<Item = f64>,
    sides: DVec3,
) -> Vec<(DVec3, f64)> {
    for radius in radii {
        let place = (0..2000).find_map(|_| {
            let (centre, other) = spheres[(draw(runner, 0.0..1f64).powi(3) * spheres.len() as f64) as usize];
            let place = centre
                + draw(runner, in_cube()).normalize() * (radius + other - draw(runner, 0.01..0.1) * radius.min(other));
            spheres
                .iter()
                .all(|(at, r)| nearest_image(place - *at, sides).length() > radius + r - 0.15 * radius.min(*r))
                .then_some(place)
        });
        spheres.extend(place.map(|place| (place, radius)));
    }
    spheres
}

#[test]
fn the_contacts_found_are_those_of_all_pairs() {
    let runner = &mut TestRunner::deterministic();
    let mixed: Vec<f64> = (0..1500)
        .map(|at| {
            if at < 4 {
                10.0
            } else {
                0.5 * 6f64.powf(draw(runner, 0.0..1f64).powi(4))
            }
        })
        .collect();
    let crowd: Vec<_> = (0..400).map(|_| (draw(runner, in_cube()) * 0.02, 0.5)).collect();
    let cases = [
        (
            "negative coordinates",
            DVec3::ZERO,
            cluster(
                runner,
                vec![(DVec3::splat(-300.0), 0.5)],
                std::iter::repeat_n(0.5, 700),
                DVec3::ZERO,
            ),
            0,
        ),
        (
            "periodic edges",
            DVec3::new(2.0, 9.0, 3.3),
            cluster(
                runner,
                vec![(DVec3::ZERO, 0.5)],
                std::iter::repeat_n(0.5, 60),
                DVec3::new(2.0, 9.0, 3.3),
            ),
            0,
        ),
        (
            "a mostly empty box",
            DVec3::splat(5000.0),
            cluster(
                runner,
                vec![(DVec3::ZERO, 0.5)],
                std::iter::repeat_n(0.5, 500),
                DVec3::splat(5000.0),
            ),
            0,
        ),
        (
            "radii of 20:1",
            DVec3::new(45.0, 0.0, 60.0),
            cluster(
                runner,
                vec![(DVec3::ZERO, 10.0)],
                mixed.into_iter(),
                DVec3::new(45.0, 0.0, 60.0),
            ),
            0,
        ),
        (
            "one crowded cell",
            DVec3::ZERO,
            cluster(runner, crowd, std::iter::repeat_n(0.5, 40), DVec3::ZERO),
            400,
        ),
    ];
    for (name, sides, all, fixed) in cases {
        let boundary = sides
            .to_array()
            .map(|side| if side > 0.0 { "periodic" } else { "open" });
        let fixed_group = if fixed > 0 {
            format!("[[particles]]\nfile = 'in.csv'\nskip = 0\ncount = {fixed}\nfixed = true")
        } else {
            String::new()
        };
        let top = format!(
            "steps = 1\ndt = 1e-7\n[box]\nmax = {}\nboundary = {boundary:?}\n{fixed_group}",
            sides.max(DVec3::ONE)
        );
        let rows: Vec<_> = all
            .iter()
            .map(|(at, radius)| [at.x, at.y, at.z, 0.0, 0.0, 0.0, *radius, 1.0])
            .collect();
        let lab = spheres(&top, &format!("skip = {fixed}\n{HOOKE}"), &rows);
        let mut forces = vec![DVec3::ZERO; all.len()];
        let mut touching = 0.0;
        for (a, b) in (fixed..all.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let separation = nearest_image(all[a].0 - all[b].0, sides);
            let push = separation.normalize() * 2e5 * (all[a].1 + all[b].1 - separation.length()).max(0.0);
            (forces[a], forces[b]) = (forces[a] + push, if b < fixed { DVec3::ZERO } else { forces[b] - push });
            touching += f64::from(push != DVec3::ZERO);
        }
        for backend in backends_and_f64() {
            assert_eq!(
                lab.stats(&format!("s.toml {backend}")).column("contacts")[0],
                touching,
                "{name}, {backend}"
            );
            let speeds = lab.last_frame(&format!("s.toml {backend}")).vectors("v");
            let errors = speeds
                .iter()
                .zip(&forces)
                .map(|(speed, force)| (speed / 1e-7).distance(*force) / (1.0 + 1e-5 * force.length()));
            assert!(quantile(errors, 1.0) < 5.0, "{name}, {backend}");
        }
    }
}

#[test]
fn random_spheres_do_not_overlap_and_fixed_ones_stay() {
    let lab = Lab::new();
    for backend in backends() {
        let trace = lab.trace(&format!("funnel -n 700 --steps 3000 --every 3000 {backend}"));
        let start = trace.at_step(0).vectors("");
        let end = trace.at_step(3000).vectors("");
        let radii = trace.column("radius");
        let pellets = radii[..700].iter().position(|&radius| radius == 0.5).unwrap();
        assert!(
            pellets > 100
                && (pellets..700).all(|row| start[row].distance(end[row]) < 1e-6)
                && start[..pellets] != end[..pellets]
        );
        assert!((0..pellets).all(|a| (a + 1..700).all(|b| start[a].distance(start[b]) > radii[a] + radii[b] - 1e-5)));
    }
}

#[test]
fn runs_repeat_exactly_in_mid_contact() {
    let lab = Lab::with(
        "gravity = [3, -40, 0]\n[box]\nmax = [6, 16, 6]\nboundary = ['periodic', 'wall', 'wall']\n[[particles]]\ncount = 400\n\
         radius = { min = 0.15, max = 0.6 }\nmass = 1\ntemperature = 1\n[contact]\nstiffness = 4e4\nrestitution = 0.4\nfriction = 0.5\nrolling_friction = 0.1",
    );
    lab.assert_repeats("s.toml --dt 7e-4", 1200);
    assert!(lab.table("whole0.csv").column("contacts")[2] > 50.0);
}
