//! Checks the errors for spheres whose starting state is invalid, and for runs that become unstable.

use crate::common::*;
use crate::contact::spheres::{HOOKE, spheres};

#[test]
fn bad_starts_are_refused_by_row() {
    let at = |x: f64, radius: f64, mass: f64| [x, 2.0, 2.0, 0.0, 0.0, 0.0, radius, mass];
    let cases: [(_, _, &[&str]); 7] = [
        (
            "dt = 1e-3",
            [at(1.0, 0.5, 1.0), at(3.0, 0.5, 1.0)],
            &["--dt 4.9e-4", "--force-dt"],
        ),
        (
            "",
            [at(1.0, 0.5, 1.0), at(1.4, 0.5, 1.0)],
            &["row 1", "row 2", "overlap"],
        ),
        (
            "",
            [at(1.0, 0.5, 1.0), at(1.0, 0.5, 1.0)],
            &["row 1", "row 2", "same centre"],
        ),
        ("", [at(1.0, 0.5, 1.0), at(3.0, 0.0, 1.0)], &["row 2", "radius"]),
        ("", [at(1.0, 0.5, 0.0), at(3.0, 0.5, 1.0)], &["row 1", "mass"]),
        (
            "[box]\nmax = [9, 9, 9]",
            [at(2.0, 0.5, 1.0), at(0.0, 0.5, 1.0)],
            &["row 2", "wall"],
        ),
        (
            "[box]\nmax = [9, 3, 9]\nboundary = 'periodic'",
            [at(1.0, 0.5, 1.0), at(4.0, 0.8, 1.0)],
            &["row 2", "two diameters"],
        ),
    ];
    for (top, rows, words) in cases.iter() {
        spheres(top, HOOKE, rows).refuses("run s.toml -o out", words);
    }
    Lab::with(&format!(
        "[box]\nmax = [4, 4, 4]\n[[particles]]\ncount = 99\nradius = 0.5\n{HOOKE}"
    ))
    .refuses("run s.toml", &["of 99", "fit"]);
    assert!(
        spheres("steps = 1", HOOKE, &[at(1.0, 0.5, 1.0)])
            .stderr(0, "run s.toml")
            .contains("dt = 1.6e-4")
    );
}

#[test]
fn a_blow_up_stops_with_no_nan_and_keeps_the_last_checkpoint() {
    for backend in backends() {
        let lab = Lab::new();
        let flags = "--dt 0.01 --force-dt -o out --columns x,vx --stats s.csv --checkpoint c --checkpoint-every 1";
        let message = lab.stderr(1, &format!("run bed -n 200 {flags} {backend}"));
        assert!(
            ["blew up at step", "particle", "--dt"]
                .iter()
                .all(|word| message.contains(word)),
            "{message}"
        );
        let written = lab.frames("out").into_values().chain([lab.read("s.csv")]);
        assert!(
            written
                .map(|text| Table::parse(&String::from_utf8(text).unwrap()))
                .all(|it| it.rows.concat().iter().all(|value| value.is_finite()))
        );
        lab.ok("run --input c --steps 0");
    }
}
