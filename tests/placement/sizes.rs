//! The key `diameter`, and sieve curves.

use super::measures::*;
use crate::common::*;

const CURVE: &str = "diameter = { sieves = [1, 2, 3, 4, 6], passing = [0, 10, 45, 45, 100] }";

fn points(keys: &str) -> Lab {
    Lab::with(&format!("box = {{ max = [100, 100, 100] }}\n[[particles]]\n{keys}"))
}

#[test]
fn a_diameter_gives_the_particles_of_half_that_radius() {
    let forms = [
        ("0.3", "0.6"),
        ("{ min = 1, max = 2 }", "{ min = 2, max = 4 }"),
        (
            "{ values = [1, 2], mass_shares = [0.3, 0.7] }",
            "{ values = [2, 4], mass_shares = [0.3, 0.7] }",
        ),
        (
            "{ values = [1, 2], number_shares = [0.3, 0.7] }",
            "{ values = [2, 4], number_shares = [0.3, 0.7] }",
        ),
        (
            "{ mean = 2, deviation = 1, min = 1, max = 3 }",
            "{ mean = 4, deviation = 2, min = 2, max = 6 }",
        ),
        (
            "{ median = 2, spread = 1.5, min = 1, max = 3 }",
            "{ median = 4, spread = 1.5, min = 2, max = 6 }",
        ),
    ];
    for (radius, diameter) in forms {
        let expected = start(&points(&format!("count = 50\ndensity = 2\nradius = {radius}")), "");
        let lab = points(&format!("count = 50\ndensity = 2\ndiameter = {diameter}"));
        assert_eq!(start(&lab, "").rows, expected.rows, "{diameter}");
        lab.ok(&format!("run s.toml --steps 0 {F64} -o saved"));
        assert_eq!(lab.trace("saved/run.toml").rows, expected.rows, "{diameter}");
    }
}

#[test]
fn the_mass_that_passes_each_size_follows_the_sieve_curve() {
    let reversed = "diameter = { sieves = [6, 4, 3, 2, 1], passing = [100, 45, 45, 10, 0] }";
    for keys in [
        format!("count = 60000\n{CURVE}"),
        format!("count = 60000\n{reversed}"),
        format!("rate = 6e6\ncount = 60000\n{CURVE}"),
    ] {
        let frame = points(&format!("{keys}\ndensity = 1")).last_frame(&format!("s.toml --steps 200 {F64}"));
        assert_eq!(frame.rows.len(), 60000);
        let grains: Vec<(f64, f64)> = frame.column("radius").into_iter().zip(frame.column("mass")).collect();
        let total: f64 = grains.iter().map(|grain| grain.1).sum();
        // At the geometric mean of two sieves, the curve is half way between them.
        let halves = [(2f64.sqrt(), 0.05), (6f64.sqrt(), 0.275), (24f64.sqrt(), 0.725)];
        let sieves = [(1.0, 0.0), (2.0, 0.1), (3.0, 0.45), (4.0, 0.45), (6.0, 1.0)];
        for (size, expected) in sieves.into_iter().chain(halves) {
            let excess = |&(radius, mass): &(f64, f64)| mass / total * (f64::from(2.0 * radius <= size) - expected);
            let error: f64 = grains.iter().map(excess).sum();
            let standard_error = grains.iter().map(|grain| excess(grain).powi(2)).sum::<f64>().sqrt();
            assert!(error.abs() <= 3.5 * standard_error, "{keys}: {error} at {size}");
            assert!(standard_error < 0.01);
        }
        assert!(!grains.iter().any(|grain| 1.5 < grain.0 && grain.0 < 2.0));
    }
}

#[test]
fn too_few_grains_for_a_class_draw_a_warning() {
    // The numbers in the three classes are as 12.62 : 7.59 : 1.49, so 25 of the coarsest take 364 grains.
    for (keys, warns) in [
        ("count = 360", true),
        ("count = 370", false),
        ("rate = 100\nuntil = 3", true),
        ("rate = 100\nuntil = 4", false),
    ] {
        let remarks = points(&format!("{keys}\n{CURVE}")).stderr(0, "run s.toml --steps 0 --backend cpu");
        let words = ["too few grains", "from 4 to 6", "at least 364"];
        assert!(
            words.iter().all(|word| remarks.contains(word) == warns),
            "{keys}: {remarks}"
        );
    }
}

#[test]
fn wrong_sizes_are_refused() {
    let curve = |sieves: &str, passing: &str| format!("diameter = {{ sieves = {sieves}, passing = {passing} }}");
    for (keys, word) in [
        ("radius = 1\ndiameter = 2".to_owned(), "keep one"),
        ("diameter = -2".to_owned(), "diameter is -2"),
        (CURVE.replace("diameter", "radius"), "write `diameter`"),
        (format!("{CURVE}\nmass = 1"), "give a density"),
        (curve("[]", "[]"), "at least two sieves"),
        (curve("[1, 2, 4]", "[0, 100]"), "one percentage for each"),
        (curve("[1, 4, 2]", "[0, 50, 100]"), "out of order"),
        (curve("[1, 2, 4]", "[100, 50, 0]"), "retains"),
        (curve("[1, 2, 4]", "[0, 0.5, 1]"), "percentages"),
        (curve("[1, 2, 4]", "[5, 50, 100]"), "a sieve below 1"),
        (curve("[1, 2, 4]", "[0, 50, 95]"), "a sieve above 4"),
        (curve("[0, 2, 4]", "[0, 50, 100]"), "a sieve is 0"),
    ] {
        points(&format!("count = 10\n{keys}")).refuses("run s.toml", &[word]);
    }
}
