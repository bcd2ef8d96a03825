//! Checks sinks and gauges, and that the counts and masses of feeds, sinks and frames balance.

use std::collections::BTreeSet;

use crate::common::*;

/// Grains of two materials fall on a turning floor, and through a sink over half of it.
pub const POURING: &str = "dt = 1e-3\ngravity = 9.81\nmaterials.a = { density = 30 }\nmaterials.b = { density = 60 }\n\
    [contact]\nstiffness = 2e4\nrestitution = 0.4\nfriction = 0.5\nrolling_friction = 0.05\n\
    [[particles]]\nname = 'old'\ncount = 30\nradius = 0.4\nmaterial = 'a'\nregion = { min = [-4, 0, -4], max = [4, 2, 4] }\n\
    [[particles]]\nname = 'in'\nrate = 300\nradius = { min = 0.15, max = 0.45 }\nmaterial = 'b'\nvelocity = [0, -9, 0]\n\
    region = { min = [-4, 2, -4], max = [4, 4, 4] }\n\
    [[walls]]\nshape = 'plane'\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\nmotion = [{ spin = [0, 1, 0] }]\n\
    [[sinks]]\nname = 'out'\nregion = { min = [0, -1, -9], max = [9, 1, 9] }\n\
    [[gauges]]\nname = 'middle'\nregion = { min = [-3, 0, -3], max = [3, 3.5, 3] }\n";
const POINTS: &str = "dt = 0.01\ngravity = 9.81\n[box]\nmax = [9, 9, 9]\n\
    [[particles]]\ncount = 500\nmass = { min = 1, max = 2 }\n\
    [[particles]]\nname = 'in'\nmass_rate = 3000\nmass = { min = 1, max = 3 }\ntemperature = 20\n\
    [[sinks]]\nname = 'out'\nshape = 'sphere'\nregion = { min = [0, -2, 0], max = [9, 4, 9] }\n";
const ATOMS: &str = "dt = 0.004\n[box]\nmax = [12, 12, 12]\nboundary = 'periodic'\n[lennard_jones]\n\
    thermostat = { temperature = 2, damping_time = 1 }\n\
    [[particles]]\ncount = 150\ntemperature = 2\n[[particles]]\nname = 'in'\nrate = 200\ntemperature = 2\nmass = 2\n\
    [[sinks]]\nname = 'out'\nshape = 'cylinder'\nregion = { min = [0, 0, 0], max = [6, 12, 6] }\n";
const STARS: &str = "dt = 0.02\n[[particles]]\ncount = 400\nlayout = 'plummer'\ntotal_mass = 1\n\
    [mutual_gravity]\nsoftening = 0.05\nsolver = 'tree'\n\
    [[sinks]]\nname = 'out'\nshape = 'sphere'\noutside = true\nregion = { min = [-2, -2, -2], max = [2, 2, 2] }\n";
const EACH_LAW: [(&str, u64); 4] = [(POURING, 400), (POINTS, 100), (ATOMS, 120), (STARS, 40)];

#[test]
fn counts_and_masses_balance_with_what_is_inserted_and_removed() {
    for (scene, steps) in EACH_LAW {
        let lab = Lab::with(&format!(
            "{scene}[[gauges]]\nname = 'all'\nregion = {{ min = [-1e9, -1e9, -1e9], max = [1e9, 1e9, 1e9] }}"
        ));
        for backend in backends_and_f64() {
            let arguments = format!("s.toml --steps {steps} --every {} {backend}", steps / 9);
            let stats = lab.stats(&arguments);
            let frames = lab.trace(&arguments);
            let fed = if scene == STARS {
                vec![0.0; stats.rows.len()]
            } else {
                stats.column("in_mass")
            };
            let mut alive = BTreeSet::new();
            let mut ever = BTreeSet::new();
            for (row, fed) in fed.into_iter().enumerate() {
                let at = |name: &str| stats.column(name)[row];
                let frame = frames.at_step(at("step") as u64);
                assert_eq!(
                    stats.column("particles")[0] + at("inserted") - at("removed"),
                    at("particles")
                );
                assert_eq!(
                    [frame.rows.len() as f64, at("all_count"), at("out_count")],
                    [at("particles"), at("particles"), at("removed")]
                );
                let mass = stats.column("mass")[0] + fed - at("out_mass");
                assert_near(at("mass"), mass, 1e-12, "the mass");
                assert_near(at("all_mass"), mass, 1e-12, "the gauge's mass");
                assert_near(frame.column("mass").iter().sum(), mass, 1e-6, "the frame's mass");
                let ids: Vec<u64> = frame.column("id").iter().map(|&id| id as u64).collect();
                assert!(ids.is_sorted_by(|a, b| a < b));
                assert!(
                    ids.iter().all(|id| alive.contains(id) || !ever.contains(id)),
                    "an id came back"
                );
                alive = ids.into_iter().collect();
                ever.extend(alive.iter().copied());
            }
            assert!(stats.last("removed") > 20.0, "{backend}: {scene}");
        }
    }
}

#[test]
fn runs_with_flow_repeat_exactly() {
    for (scene, steps) in EACH_LAW {
        // The run is interrupted at half of these steps, which falls between two events.
        Lab::with(scene).assert_repeats("s.toml", steps - 4);
    }
}

#[test]
fn a_sink_removes_the_particles_that_reach_it_and_a_run_may_become_empty() {
    let laws = [
        "",
        "[contact]\nstiffness = 10",
        "[lennard_jones]\nepsilon = 1e-9\nsigma = 0.3",
        "[mutual_gravity]\nconstant = 1e-9",
    ];
    for law in laws {
        let lab = Lab::with(&format!(
            "dt = 0.01\n[[particles]]\ncount = 10\nlayout = 'grid'\nradius = 0.1\nvelocity = [1, 0, 0]\n\
             region = {{ min = [0, 0, 0], max = [10, 0, 0] }}\n\
             [[sinks]]\nregion = {{ min = [10, -1, -1], max = [10.06, 1, 1] }}\n{law}"
        ));
        for backend in backends() {
            // The particles are 1 apart, and the first is 0.5 from a sink that it would cross in six steps.
            let stats = lab.stats(&format!("s.toml --steps 1200 --every 100 {backend}"));
            let expected: Vec<f64> = (0..=12).map(|time| f64::from(time.min(10))).collect();
            assert_eq!(stats.column("sink1_count"), expected, "{backend} {law}");
            assert!(stats.rows.iter().flatten().all(|value| value.is_finite()));
            let summary = lab.json(&format!("run s.toml --steps 1200 {backend} --checkpoint c --overwrite"));
            let work =
                summary["particle_steps_per_second"].as_f64().unwrap() * summary["step_seconds"].as_f64().unwrap();
            assert_near(work, 5000.0, 0.01, "the steps that they lived");
            assert_eq!(lab.json("resume c --steps 1300")["particles"], 0);
        }
    }
}

#[test]
fn a_sink_that_one_step_can_cross_draws_a_warning() {
    let lab = Lab::with(&format!(
        "{POINTS}[[sinks]]\nname = 'film'\nregion = {{ min = [0, 5, 0], max = [9, 5.05, 9] }}"
    ));
    let warnings = lab.stderr(0, "run s.toml --steps 1");
    assert!(
        warnings.contains("`film` is 0.05 thick") && !warnings.contains("`out`"),
        "{warnings}"
    );
    assert!(!lab.stderr(0, "run s.toml --steps 1 --dt 0.001").contains("thick"));
}

#[test]
fn contacts_keep_their_friction_as_others_come_and_go() {
    // Only contact history holds the three spheres on their slopes: the box's floor, a wall and a large fixed sphere.
    let held = "dt = 1e-3\ngravity = [1, -9.81, 0]\n[box]\nmin = [-30, 0, -30]\nmax = [30, 40, 30]\n\
        [contact]\nstiffness = 2e4\nrestitution = 0.2\nfriction = 0.6\nrolling_friction = 0.5\n\
        [[walls]]\nshape = 'disc'\ncenter = [10, 3, 0]\nnormal = [0, 1, 0]\nradius = 2\n\
        [[particles]]\nfile = 'held.csv'\n\
        [[particles]]\ncount = 1\nradius = 4\nfixed = true\nregion = { min = [-15, 5, 0], max = [-15, 5, 0] }\n";
    let passing = "[[particles]]\nrate = 60\nradius = 0.5\nvelocity = [0, -20, 0]\nregion = { min = [-29, 8, -29], max = [29, 12, -20] }\n\
        [[sinks]]\nregion = { min = [-30, 0, -30], max = [30, 6, -15] }";
    let lab = Lab::with(held);
    lab.write("busy.toml", format!("{held}{passing}"));
    lab.write("held.csv", "x,y,z,radius\n0,0.5,0,0.5\n10,3.5,0,0.5\n-15,9.5,0,0.5\n");
    for backend in backends_and_f64() {
        let [alone, busy] =
            ["s", "busy"].map(|name| lab.trace(&format!("{name}.toml --steps 1500 --every 500 {backend}")));
        assert!(*busy.column("id").last().unwrap() > 80.0 && busy.at_step(1500).rows.len() < 30);
        for (row, (alone, busy)) in alone
            .at_step(1500)
            .vectors("")
            .into_iter()
            .zip(busy.at_step(1500).vectors(""))
            .enumerate()
        {
            // Losing a contact's history once would let its sphere slip by about 2e-4.
            assert!(
                alone.distance(busy) < 2e-5,
                "{backend}, sphere {row}: {alone} and {busy}"
            );
        }
    }
}

#[test]
fn a_gauge_agrees_with_sums_over_the_frame() {
    type Filter = fn(DVec3, f64) -> bool;
    let pi = std::f64::consts::PI;
    let gauges: [(&str, f64, Filter); 4] = [
        ("", 1.0, |_, _| true),
        ("shape = 'sphere'", pi / 6.0, |place, _| place.length() <= 1.0),
        ("shape = 'cylinder'\nmaterial = 'b'", pi / 4.0, |place, id| {
            place.with_y(0.0).length() <= 1.0 && id >= 30.0
        }),
        ("group = 'old'", 1.0, |_, id| id < 30.0),
    ];
    let tables =
        gauges.map(|(keys, ..)| format!("[[gauges]]\nregion = {{ min = [-4, 0, -4], max = [2, 3, 4] }}\n{keys}\n"));
    let lab = Lab::with(&format!("{POURING}{}", tables.concat()));
    for backend in backends_and_f64() {
        let stats = lab.stats(&format!("s.toml --steps 333 --every 1e9 {backend}"));
        let frame = lab.last_frame(&format!("s.toml --steps 333 {backend}"));
        for (index, (_, fraction, counts)) in gauges.into_iter().enumerate() {
            let is_in = |&row: &usize| {
                let place = (frame.vectors("")[row] - DVec3::new(-1.0, 1.5, 0.0)) / DVec3::new(3.0, 1.5, 4.0);
                place.abs().max_element() <= 1.0 && counts(place, frame.column("id")[row])
            };
            let rows: Vec<usize> = (0..frame.rows.len()).filter(is_in).collect();
            let sum = |name: &str, power: i32| rows.iter().map(|&row| frame.column(name)[row].powi(power)).sum::<f64>();
            let read = |name: &str| stats.last(&format!("gauge{}_{name}", index + 2));
            assert!(
                rows.len() > 3 && read("count") == rows.len() as f64,
                "{backend}, gauge {index}"
            );
            assert_near(read("mass"), sum("mass", 1), 1e-6, "the mass");
            assert_near(
                read("packing"),
                4.0 / 3.0 * pi * sum("radius", 3) / (144.0 * fraction),
                1e-5,
                "the packing",
            );
            for name in ["vx", "vy", "vz"] {
                assert!(
                    (read(name) - sum(name, 1) / rows.len() as f64).abs() < 1e-5,
                    "{backend}: {name}"
                );
            }
        }
    }
}

#[test]
fn crossing_a_periodic_side_does_not_leave_a_region_that_fills_the_box() {
    let region = "region = { min = [0, 0, 0], max = [12, 12, 12] }";
    let start = ATOMS.split("[[sinks]]").next().unwrap();
    let lab = Lab::with(&format!(
        "{start}[[sinks]]\noutside = true\n{region}\n[[gauges]]\n{region}"
    ));
    for backend in backends() {
        let stats = lab.stats(&format!("s.toml --steps 150 --every 7 {backend}"));
        assert_eq!(
            (stats.last("removed"), stats.column("gauge1_count")),
            (0.0, stats.column("particles"))
        );
    }
}
