//! Runs each recipe of `docs/forces.md`, and compares its result with analysis.

use std::collections::BTreeMap;

use crate::common::*;

fn recipes() -> BTreeMap<String, String> {
    let page = include_str!("../../docs/forces.md").replace("\r\n", "\n");
    let blocks = page.split("```").filter_map(|block| block.strip_prefix("toml\n# "));
    blocks
        .map(|block| (block.split('.').next().unwrap().to_owned(), format!("# {block}")))
        .collect()
}

/// A function from a particle's first position to its expected last velocity or position.
type Outcome = fn(DVec3) -> DVec3;

/// Each field recipe's name, the prefix of the columns to check, and their expected values.
const FIELDS: [(&str, &str, Outcome); 6] = [
    ("drag", "v", |_| {
        DVec3::NEG_Y * f64::sqrt(8.0 * 0.001 * 1000.0 * 9.81 / (3.0 * 1.2 * 0.48))
    }),
    ("wind", "v", |start| DVec3::X * 1.2 * (start.y / 0.03).ln()),
    ("orbit", "", |start| start),
    ("trap", "", |start| -start),
    ("magnet", "v", |_| DVec3::new(0.0, -1.0, 0.2)),
    // The particle moves in a straight line, and is seen from a frame that has turned by one radian.
    ("rotating", "", |start| {
        glam::DQuat::from_rotation_z(-1.0) * (start + DVec3::Z.cross(start))
    }),
];

/// The side of the box, the cutoff and the potential.
type Crystal = (f64, f64, fn(f64) -> f64);

const POTENTIALS: [(&str, Crystal); 3] = [
    ("morse", (7.5, 3.0, |r| (1.0 - (-4.0 * (r - 1.1)).exp()).powi(2) - 1.0)),
    ("yukawa", (10.0, 4.0, |r| 100.0 * (-2.0 * r).exp() / r)),
    ("buckingham", (8.5, 3.0, |r| 4e4 * (-10.0 * r).exp() - 2.0 / r.powi(6))),
];

#[test]
fn the_field_recipes_match_analysis() {
    let recipes = recipes();
    assert_eq!(recipes.len(), FIELDS.len() + POTENTIALS.len(), "a recipe has no check");
    for (name, prefix, outcome) in FIELDS {
        let lab = Lab::with(&recipes[name]);
        for backend in backends() {
            let starts = lab.last_frame(&format!("s.toml --steps 0 {backend}")).vectors("");
            let ends = lab.last_frame(&format!("s.toml {backend}")).vectors(prefix);
            assert!(!starts.is_empty() && starts.len() == ends.len());
            for (start, end) in starts.into_iter().zip(ends) {
                assert!(end.distance(outcome(start)) < 1e-3, "{name} {backend}: {end}");
            }
        }
    }
}

#[test]
fn the_crystals_start_with_their_lattice_sum_and_keep_their_energy() {
    for (name, (side, cutoff, potential)) in POTENTIALS {
        let lab = Lab::with(&recipes()[name]);
        let places = lab.last_frame(&format!("s.toml --steps 0 {F64}")).vectors("");
        let distances = places[1..]
            .iter()
            .map(|place| nearest_image(place - places[0], DVec3::splat(side)).length());
        let energies = distances.map(|distance| potential(distance.min(cutoff)) - potential(cutoff));
        let lattice_sum = 250.0 * energies.sum::<f64>();
        for backend in backends() {
            let stats = lab.stats(&format!("s.toml --every 1e9 {backend}"));
            assert_near(stats.column("potential")[0], lattice_sum, 1e-4, name);
            let drift = stats.last("total") - stats.column("total")[0];
            assert!(
                drift.abs() < 0.01 * stats.column("kinetic")[0],
                "{name} {backend}: {drift}"
            );
        }
    }
}
