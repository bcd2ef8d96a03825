//! Checks the rate, placement and size distribution of the particles that feeds insert.

use crate::common::*;

fn mean(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().sum::<f64>() / values.count() as f64
}

#[test]
fn a_feed_stays_within_a_batch_of_its_rate_over_a_million_particles() {
    let lab = Lab::with(
        "dt = 0.003\nduration = 12\n\
         [[particles]]\nname = 'a'\nrate = 100003.7\nfrom = 0.5\nuntil = 10.7\nvelocity = [1, 0, 0]\nregion = { min = [0, 0, 0], max = [0, 9, 9] }\n\
         [[particles]]\nname = 'b'\nmass_rate = 777\nmass = { min = 0.1, max = 0.9 }\nregion = { min = [0, 0, 0], max = [0, 9, 9] }\n\
         [[particles]]\nname = 'c'\nrate = 3\ncount = 20\nregion = { min = [0, 0, 0], max = [0, 9, 9] }\n\
         [[sinks]]\nregion = { min = [0.2, 0, 0], max = [9, 9, 9] }",
    );
    // The time between two batches is at most that in which a particle crosses a fiftieth of the scene.
    let pause = 0.18;
    for backend in backends() {
        let stats = lab.stats(&format!("s.toml --every 97 {backend}"));
        for (row, time) in stats.column("time").into_iter().enumerate() {
            let feeds = [
                ("a_count", 100_003.7, time.clamp(0.5, 10.7) - 0.5),
                ("b_mass", 777.0, time),
                ("c_count", 3.0, time.min(20.0 / 3.0)),
            ];
            for (name, rate, time) in feeds {
                let behind = rate * time - stats.column(name)[row];
                assert!(
                    (-1e-6..rate * pause + 1.0).contains(&behind),
                    "{backend}: {name} is {behind} behind"
                );
            }
        }
        assert_eq!([stats.last("a_count"), stats.last("c_count")], [1_020_037.0, 20.0]);
    }
}

#[test]
fn an_inserted_particle_starts_with_the_feeds_velocity_and_then_falls_freely() {
    for law in ["[contact]\nstiffness = 100", "[lennard_jones]\nepsilon = 1e-9"] {
        let lab = Lab::with(&format!(
            "dt = 0.01\ngravity = 2\n[[particles]]\nrate = 1e3\ncount = 1\nradius = 0.5\nvelocity = [3, 4, 0]\n\
             region = {{ min = [0, 0, 0], max = [1, 1, 1] }}\n{law}"
        ));
        for backend in backends_and_f64() {
            let trace = lab.trace(&format!("s.toml --steps 100 {backend}"));
            let steps = trace.column("step");
            for (row, (place, velocity)) in trace.vectors("").into_iter().zip(trace.vectors("v")).enumerate() {
                let age = 0.01 * (steps[row] - steps[0]);
                assert!(
                    velocity.distance(DVec3::new(3.0, 4.0 - 2.0 * age, 0.0)) < 1e-4,
                    "{backend}: {velocity} at {age}"
                );
                assert!(
                    place.distance(DVec3::new(3.0 * age, 4.0 * age - age * age, 0.0) + 0.5) < 1e-4,
                    "{backend}: {place}"
                );
            }
            assert!(steps.len() > 50);
        }
    }
}

/// Values of the key `radius`, each with the mean and the standard deviation of the radii that it gives.
const DISTRIBUTIONS: [(&str, f64, f64); 4] = [
    ("{ values = [0.2, 0.5], number_shares = [0.8, 0.2] }", 0.26, 0.12),
    // The number fractions are in the ratio 0.3 / 0.2³ to 0.7 / 0.5³, so they are 0.8701 and 0.1299.
    ("{ values = [0.2, 0.5], mass_shares = [0.3, 0.7] }", 0.238_98, 0.100_87),
    // Truncating at −σ and +2σ raises the mean by 0.2296 σ, and leaves a standard deviation of 0.7209 σ.
    (
        "{ mean = 0.3, deviation = 0.1, min = 0.2, max = 0.5 }",
        0.322_96,
        0.072_09,
    ),
    // The mean is the median times exp(s²/2), with s = ln 1.2.
    (
        "{ median = 0.25, spread = 1.2, min = 0.1, max = 0.625 }",
        0.254_19,
        0.046_73,
    ),
];

#[track_caller]
fn assert_distributed(radii: &[f64], (sizes, expected_mean, deviation): (&str, f64, f64)) {
    let error = 4.0 * deviation / (radii.len() as f64).sqrt();
    let found = mean(radii.iter().copied());
    let spread = mean(radii.iter().map(|radius| (radius - found).powi(2))).sqrt();
    assert!(
        (found - expected_mean).abs() < error && (spread - deviation).abs() < 1.2 * error,
        "{sizes}: {found} ± {spread}"
    );
}

#[test]
fn starting_groups_have_their_distributions() {
    for distribution in DISTRIBUTIONS {
        let lab = Lab::with(&format!(
            "[box]\nmax = [9, 9, 9]\n[[particles]]\ncount = 100000\nradius = {}",
            distribution.0
        ));
        assert_distributed(&lab.last_frame("s.toml --steps 0").column("radius"), distribution);
    }
}

/// Returns the number that follows `words` in a message.
fn number_after(message: &str, words: &str) -> f64 {
    let number = message.split_once(words).unwrap().1.split(' ').next().unwrap();
    number.replace(',', "").parse().unwrap()
}

#[test]
fn a_crowded_feed_keeps_its_distribution_overlaps_nothing_and_warns_once() {
    for (index, distribution) in DISTRIBUTIONS.into_iter().enumerate() {
        // All spheres drift together, so any overlap lasts until the final frame. The wall runs along the stream.
        let lab = Lab::with(&format!(
            "dt = 0.01\n[box]\nmax = [200, 4, 4]\nboundary = ['open', 'periodic', 'wall']\n[contact]\nstiffness = 1e-6\n\
             [[walls]]\nshape = 'cylinder'\nstart = [-9, 2, 2]\nend = [200, 2, 2]\nradius = 0.6\n\
             [[particles]]\nname = 'jet'\nrate = 3000\nvelocity = [5, 0, 0]\nradius = {}\nregion = {{ min = [0, 0, 0], max = [3, 4, 4] }}",
            distribution.0
        ));
        for backend in backends().into_iter().take(if index == 1 { 2 } else { 1 }) {
            let command = format!(
                "run s.toml --steps 160 --every 1 --stats s.csv --overwrite -o - --columns x,y,z,radius {backend}"
            );
            let (out, errors) = lab.expect(0, &mut lab.command(&command));
            let frame = Table::parse(&out).at_step(160);
            let spheres: Vec<(DVec3, f64)> = frame.vectors("").into_iter().zip(frame.column("radius")).collect();
            assert_distributed(&frame.column("radius"), distribution);
            assert!((300..8000).contains(&spheres.len()), "{}", spheres.len());
            for (row, &(center, radius)) in spheres.iter().enumerate() {
                let from_axis = (center.with_x(2.0) - 2.0).length();
                assert!((from_axis - 0.6).abs() > radius - 1e-4 && (center.z - 2.0).abs() < 2.0001 - radius);
                let gap = |&(other, own): &(DVec3, f64)| {
                    nearest_image(center - other, DVec3::Y * 4.0).length() - radius - own
                };
                assert!(
                    spheres[..row].iter().all(|other| gap(other) > -1e-4),
                    "{backend}: {row} overlaps"
                );
            }
            assert_eq!(errors.matches("warning: the feed `jet`").count(), 1, "{errors}");
            // The warning gives the mean rate from the start of the lag until the region has cleared twice, which takes
            // 2 · 3 / 5 = 1.2. The period ends at the next event. Most events, but not all, raise the count.
            let start = (number_after(&errors, "since time ") / 0.01).round() as usize;
            let stats = lab.table("s.csv");
            let counts = stats.column("jet_count");
            let between_events = counts.iter().position(|&count| count > 0.0).unwrap();
            let end = (start + 121).next_multiple_of(between_events);
            let rate = (counts[end] - counts[start]) / (0.01 * (end - start) as f64);
            // The message rounds the rate to three digits.
            assert_near(number_after(&errors, "reaches a rate of "), rate, 0.005, &errors);
            assert!(errors.contains("enlarge its region"));
        }
    }
}

#[test]
fn a_feed_inside_a_wall_follows_it() {
    let lab = Lab::with(
        "dt = 0.01\n[contact]\nstiffness = 10\n\
         [[walls]]\nname = 'can'\nshape = 'cylinder'\nstart = [0, 0, 0]\nend = [0, 6, 0]\nradius = 3\nmotion = [{ velocity = [1, 0, 0], until = 2 }]\n\
         [[particles]]\nrate = 30\nfrom = 2\nradius = 0.3\ninside = 'can'\nregion = { min = [-4, 0, -4], max = [6, 6, 4] }",
    );
    for backend in backends() {
        let places = lab.last_frame(&format!("s.toml --steps 600 {backend}")).vectors("");
        assert!(places.len() == 120 && places.iter().all(|place| (place.x - 2.0).hypot(place.z) < 2.7001));
    }
}

#[test]
fn bad_flows_are_refused_by_key_and_line() {
    let start = "[box]\nmax = [9, 9, 9]\n[contact]\nstiffness = 1e4\n[[particles]]\nrate = 5\n";
    let region = "region = { min = [0, 0, 0], max = [1, 1, 1] }";
    let cases: [(&str, &[&str]); 14] = [
        (
            "radius = { values = [1, 2], mass_shares = [0.3, 0.6] }",
            &["line 7", "mass_shares", "0.9"],
        ),
        (
            "radius = { values = [1, 2], number_shares = [1] }",
            &["line 7", "one share for each"],
        ),
        (
            "radius = { mean = 1, deviation = 0.1, min = 2, max = 3 }",
            &["line 7", "99%"],
        ),
        (
            "radius = { median = 1, spread = 0.2, min = 0.5, max = 2 }",
            &["line 7", "spread", "above 1"],
        ),
        (
            "radius = { mean = 1, deviation = 0.1 }",
            &["line 7", "mean, deviation, min, max"],
        ),
        (
            &format!("radius = 0.6\n{region}"),
            &["line 8", "region", "largest grain", "1.2"],
        ),
        (
            "radius = 1\nregion = { min = [0, 8, 0], max = [9, 12, 9] }",
            &["line 8", "region", "outside the box along y"],
        ),
        (
            "radius = 1\nfrom = 2\nuntil = 1",
            &["line 9", "until", "not after `from`"],
        ),
        ("radius = 1\nmass_rate = 2", &["line 6", "keep one"]),
        ("radius = 1\nlayout = 'grid'", &["`rate`", "random"]),
        (
            "radius = 1\n[[sinks]]\nregion = { min = [0, -2, 0], max = [9, -1, 9] }",
            &["[[sinks]]", "line 9", "outside the box"],
        ),
        (
            &format!("radius = 1\nname = 'feed'\n[[gauges]]\ngroup = 'fed'\n{region}"),
            &["line 10", "did you mean `feed`"],
        ),
        (
            &format!("radius = 1\nname = 'a'\n[[sinks]]\nname = 'a'\n{region}"),
            &["`a`", "rename"],
        ),
        ("radius = 1\nname = 'a,b'", &["letters"]),
    ];
    for (keys, words) in cases {
        Lab::with(&format!("{start}{keys}")).refuses("run s.toml -o out", words);
    }
    Lab::with(&format!("[[particles]]\nrate = 1e12\n{region}"))
        .refuses("run s.toml", &["no sink", "10,000,000,000,000"]);
    Lab::with(&format!("[mutual_gravity]\n[[particles]]\nrate = 1\n{region}"))
        .refuses("run s.toml", &["line 3", "cannot be combined with feeds"]);
    Lab::with(&format!("[[particles]]\nmass_rate = 1\n{region}")).refuses("run s.toml", &["line 2", "give a mass"]);
}
