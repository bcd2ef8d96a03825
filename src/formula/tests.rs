//! Tests formulas against the same expressions in Rust, their derivatives against finite differences, and the parser's
//! errors.

use std::f64::consts::PI;

use indexmap::IndexMap;
use proptest::prelude::*;

use super::parse::{MAX_DEPTH, MAX_LENGTH};
use super::*;
use crate::error::Result;
use crate::system::tests::seeded;

fn parsed(text: &str) -> Result<(Graph, Id)> {
    let parameters = IndexMap::from([("Depth".to_owned(), 3.0), ("σ".to_owned(), 0.5)]);
    let mut graph = Graph::default();
    let result = Names::new(&["r"], &parameters).parse(text, &mut graph)?;
    Ok((graph, result))
}

type Plain = fn(f64) -> f64;

const CASES: &[(&str, Plain)] = &[
    ("1 - r - 2 / r / 4 * 3", |r| 1.0 - r - 1.5 / r),
    ("-r^2 + 2^-r + 2**r**2", |r| -r * r + 0.5f64.powf(r) + 2f64.powf(r * r)),
    ("Depth * ((σ/r)^12 - r^-6) + (-r)^3 + r^2.5 + r^.3 + r^0", |r| {
        3.0 * ((0.5 / r).powi(12) - r.powi(-6)) - r.powi(3) + r.powf(2.5) + r.powf(0.3) + 1.0
    }),
    ("2 * r / Depth * sqrt(r) * 1.5e-1 / 2. + +1E2", |r| {
        r * r.sqrt() * 0.05 + 100.0
    }),
    ("exp(-r) * log(r) + sin(pi * r) * cos(r) + tan(r / 3) + tanh(r)", |r| {
        (-r).exp() * r.ln() + (PI * r).sin() * r.cos() + (r / 3.0).tan() + r.tanh()
    }),
    ("atan2(r, 1 - r) + abs(1 - r) + erf(r) - 2 * erfc(r)", |r| {
        r.atan2(1.0 - r) + (1.0 - r).abs() + 3.0 * libm::erf(r) - 2.0
    }),
    ("min(r, 2, r^2) + max(1 - r, 0)^1.5", |r| {
        r.min(2.0).min(r * r) + (1.0 - r).max(0.0).powf(1.5)
    }),
    (
        "if(r >= 1, sqrt(r - 1), r) + (r < 2) + 2*(r > 1.5) + 4*(r <= 1) + 8*(r == r) + 16*(r != r)",
        |r| {
            let tests = f64::from(r < 2.0) + 2.0 * f64::from(r > 1.5) + 4.0 * f64::from(r <= 1.0) + 8.0;
            tests + if r >= 1.0 { (r - 1.0).sqrt() } else { r }
        },
    ),
];

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn values_and_derivatives_match_rust_arithmetic(r in 0.4..2.5f64) {
        for (text, plain) in CASES {
            let (graph, result) = parsed(text).unwrap();
            let [value, slope] = graph.value_and_slope(result, r);
            let difference = (plain(r + 1e-6) - plain(r - 1e-6)) / 2e-6;
            prop_assert_eq!(value, graph.values(&[r])[result]);
            prop_assert!((value - plain(r)).abs() < 1e-12 * value.abs().max(1.0), "{text}: {value}");
            prop_assert!((slope - difference).abs() < 1e-6 * slope.abs().max(1.0), "{text}: {slope}");
        }
    }

    #[test]
    fn no_text_makes_the_parser_panic(texts in prop::collection::vec("(r|σ|if|min|exp|[-+*/^(),<=!. e−0-9]){0,12}", 100)) {
        for text in texts {
            match parsed(&text) {
                Ok((graph, result)) => prop_assert!(result < graph.values(&[1.5]).len()),
                Err(error) => prop_assert!(error.to_string().ends_with('^'), "{error}"),
            }
        }
    }
}

#[test]
fn an_error_points_at_its_character_and_suggests_a_fix() {
    for (text, character, words) in [
        ("σ * depth", 5, "did you mean `Depth`"),
        ("sqr(r)", 1, "did you mean `sqrt`"),
        ("2r", 2, "write * to multiply"),
        ("r * (1 + r", 5, "never closed"),
        ("r)", 2, "no matching opening bracket"),
        ("r −  1", 3, "write -"),
        ("0,5 * r", 2, "decimals with a point"),
        ("1 < r < 2", 7, "do not chain"),
        ("r + if(r, 1)", 5, "if(test, a, b)"),
        ("r * ", 5, "a value is expected"),
        ("1.2.3", 1, "not a finite number"),
        ("1e999", 1, "not a finite number"),
    ] {
        let message = parsed(text).unwrap_err().to_string();
        let pointer = format!("\n    {text}\n{}^", " ".repeat(3 + character));
        let is_right = message.contains(&format!("character {character},")) && message.ends_with(&pointer);
        assert!(is_right && message.contains(words), "{message}");
    }
}

#[test]
fn length_and_nesting_are_limited_as_stated() {
    let nested = |depth: usize| format!("{}r{}", "(".repeat(depth), ")".repeat(depth));
    assert!(parsed(&nested(MAX_DEPTH)).is_ok() && parsed(&format!("{} r", "r*".repeat(MAX_LENGTH / 2 - 1))).is_ok());
    for text in [nested(MAX_DEPTH + 1), "-".repeat(999) + "r", "r^".repeat(900) + "r"] {
        assert!(parsed(&text).unwrap_err().to_string().contains("50 levels deep"));
    }
    assert!(
        parsed(&"r+".repeat(MAX_LENGTH))
            .unwrap_err()
            .to_string()
            .contains("2,000")
    );
}
