//! Compares each narrower SIMD instruction set with the widest, which the other tests compare with references.
#![cfg(target_arch = "x86_64")]

use crate::common::*;

fn stdout_with(lab: &Lab, instructions: &str, arguments: &str) -> String {
    lab.expect(0, lab.command(arguments).env("MOTES_TEST_SIMD", instructions))
        .0
}

fn narrower_sets(lab: &Lab) -> Vec<&'static str> {
    let is_there = |name: &&str| {
        let found = stdout_with(lab, name, "devices").contains(name);
        if !found {
            skip(&format!("this processor has no {name}"));
        }
        found
    };
    ["AVX2", "SSE4.2", "SSE2"].into_iter().filter(is_there).collect()
}

#[test]
fn free_flight_and_its_text_are_the_same_bytes() {
    let lab = Lab::with(
        "gravity = [1, -9, 0]\n[box]\nmax = [3, 4, 5]\nboundary = ['periodic', 'wall', 'open']\n\
        [[particles]]\ncount = 999\nvelocity = { min = [-9, -9, -9], max = [9, 9, 9] }",
    );
    let sets = narrower_sets(&lab);
    for flags in [
        "box",
        "box --decimals 3",
        "box --precision f64",
        "s.toml",
        "s.toml --precision f64",
    ] {
        let arguments = format!("run {flags} --backend cpu --every 250 -o - --columns x,y,z,vx,vy,vz");
        let widest = lab.ok(&arguments);
        for set in &sets {
            assert!(stdout_with(&lab, set, &arguments) == widest, "{set} changes {flags}");
        }
    }
}

#[test]
fn interactions_agree_within_rounding() {
    let lab = Lab::with(include_str!("../fixtures/v1/contact.toml"));
    let sets = narrower_sets(&lab);
    for scene in [
        "s.toml --steps 40",
        "melt -n 500 --steps 40",
        "cluster -n 999 --steps 3",
        "cluster -n 9999 --steps 3",
    ] {
        for (precision, tolerance) in [("f32", 1e-4), ("f64", 1e-8)] {
            let arguments =
                format!("run {scene} --backend cpu --precision {precision} --every 1e9 -o - --columns vx,vy,vz");
            let widest = Table::parse(&lab.ok(&arguments)).vectors("v");
            let (start, end) = widest.split_at(widest.len() / 2);
            let change = quantile(start.iter().zip(end).map(|(start, end)| start.distance(*end)), 0.5);
            for set in &sets {
                let found = Table::parse(&stdout_with(&lab, set, &arguments)).vectors("v");
                let error = quantile(
                    found.iter().zip(&widest).map(|(found, widest)| found.distance(*widest)),
                    1.0,
                );
                assert!(
                    found.len() == widest.len() && error < tolerance * change,
                    "{set}, {arguments}: {error}"
                );
            }
        }
    }
}
