//! Checks that checkpoints survive signals, move between back ends and versions, and are refused if damaged. Each law's
//! own tests call `assert_repeats` to check that a resumed run equals an unbroken one.

use crate::common::*;

/// Runs a command, sends it `signal` as soon as `file` appears, and returns its exit status and stderr.
#[cfg(unix)]
pub fn stop_at(lab: &Lab, arguments: &str, file: &str, signal: &str) -> (Option<i32>, String) {
    use std::process::{Command, Stdio};
    let mut child = lab
        .command(arguments)
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    while !lab.path(file).exists() {
        assert!(child.try_wait().unwrap().is_none(), "`{arguments}` ended early");
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    Command::new("sh")
        .args(["-c", &format!("kill {signal} {}", child.id())])
        .status()
        .unwrap();
    let output = child.wait_with_output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[cfg(unix)]
#[test]
fn runs_that_are_killed_and_interrupted_end_the_same() {
    let lab = Lab::new();
    let flags = |name: &str| format!("run -n 30k --backend cpu --every 10 --format vtp -o {name} --stats {name}.csv");
    let mut arguments = format!("{} --steps 1e9 --checkpoint c --checkpoint-every 7", flags("broken"));
    for (round, signal) in ["-KILL", "-INT", "-KILL", "-TERM", "-KILL", "-KILL"]
        .into_iter()
        .enumerate()
    {
        let reached = 10 * lab.frames("broken").len() + 20 + 10 * round;
        let (status, message) = stop_at(&lab, &arguments, &format!("broken/frame_{reached:06}.vtp"), signal);
        assert!(
            signal == "-KILL" || (status == Some(130) && message.contains("motes resume c")),
            "{message}"
        );
        arguments = "resume c".into();
    }
    let steps = 10 * lab.frames("broken").len() + 35;
    lab.ok(&format!("resume c --steps {steps}"));
    lab.ok(&format!("{} --steps {steps}", flags("whole")));
    assert!(lab.frames("broken") == lab.frames("whole") && lab.read("broken.csv") == lab.read("whole.csv"));
}

#[test]
fn extending_a_run_that_ended_between_frames_gives_the_unbroken_statistics() {
    let lab = Lab::new();
    lab.ok("run --steps 150 --every 100 --stats a.csv --checkpoint c");
    lab.ok("resume c --steps 300");
    lab.ok("run --steps 300 --every 100 --stats b.csv");
    assert_eq!(lab.read("a.csv"), lab.read("b.csv"));
    lab.refuses("resume c --steps 10", &["at least 300"]);
}

#[test]
fn a_checkpoint_moves_between_back_ends() {
    if !has_gpu() {
        return;
    }
    for (scene, steps, tolerance) in [
        ("box", 300, 1e-3),
        ("bed -n 300", 9000, 1e-3),
        ("melt -n 256", 50, 1e-3),
        ("cluster -n 300", 20, 1e-4),
    ] {
        for (first, second) in [("cpu", "gpu"), ("gpu", "cpu")] {
            let lab = Lab::new();
            lab.ok(&format!("run {scene} --steps {steps} --backend {first} --checkpoint c"));
            let [same, other] = [first, second].map(|backend| {
                let flags = format!(
                    "--steps {} --every 1e9 --backend {backend} --checkpoint {backend} -o - --columns vx,vy,vz",
                    steps + 20
                );
                Table::parse(&lab.ok(&format!("resume c {flags}"))).vectors("v")
            });
            assert!(
                quantile(same.iter().zip(other).map(|(a, b)| a.distance(b)), 0.99) < tolerance,
                "{scene} from {first}"
            );
        }
    }
}

#[test]
fn a_checkpoint_starts_another_scene() {
    for scene in ["box", "funnel -n 1500", "melt -n 256"] {
        let lab = Lab::new();
        let last = lab.last_frame(&format!("{scene} --steps 60 --checkpoint c"));
        let start = lab.last_frame(&format!(
            "{} --input c --steps 0",
            scene.split(' ').next().unwrap().replace("funnel", "box")
        ));
        assert!(
            start.vectors("") == last.vectors("")
                && start.vectors("v") == last.vectors("v")
                && start.column("radius") == last.column("radius"),
            "{scene}"
        );
    }
}

#[test]
fn a_checkpoint_beyond_f32_starts_only_an_f64_run() {
    let lab = Lab::new();
    lab.ok("run --box 1e40 --steps 0 --precision f64 --checkpoint c");
    lab.refuses("run --input c --box fit", &["c: a value of `x`", "--precision f64"]);
    lab.ok("run --input c --box fit --precision f64");
}

#[test]
fn damaged_checkpoints_are_refused_by_name() {
    let lab = Lab::new();
    lab.ok("run -n 20 --checkpoint c");
    let whole = lab.read("c");
    for at in (12..whole.len()).step_by(37) {
        lab.write("cut", &whole[..at]);
        lab.refuses("resume cut", &["cut", "truncated"]);
        let mut flipped = whole.clone();
        flipped[at] ^= 0x10;
        lab.write("flipped", flipped);
        lab.refuses("resume flipped", &["flipped: the checkpoint is"]);
    }
    lab.write("newer", [&whole[..8], &[3, 0, 0, 0], &whole[12..]].concat());
    lab.refuses("resume newer", &["version 3", "upgrade"]);
    // The last section, `end`, is 32 bytes.
    let header = [&b"from_the_future\0"[..], &[0; 12]].concat();
    let (start, end) = whole.split_at(whole.len() - 32);
    lab.write(
        "richer",
        [start, &header, &crc32fast::hash(&header).to_le_bytes(), end].concat(),
    );
    lab.refuses("resume richer", &["from_the_future", "upgrade"]);
    // This file has a NaN with a valid checksum. The section has a header of 28 bytes, and then 20 floats.
    let mut forged = whole.clone();
    let at = whole
        .windows(16)
        .position(|name| name == b"y\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0")
        .unwrap();
    forged[at + 28..][..4].copy_from_slice(&f32::NAN.to_le_bytes());
    let checksum = crc32fast::hash(&forged[at..at + 108]);
    forged[at + 108..][..4].copy_from_slice(&checksum.to_le_bytes());
    lab.write("forged", forged);
    lab.refuses("resume forged", &["`y`"]);
    lab.write("other", "x,y,z");
    lab.refuses("resume other", &["not a Motes checkpoint"]);
    lab.refuses("run --checkpoint c", &["--overwrite"]);
}

/// Each checkpoint was saved from the scene beside it by an earlier version, and must continue as that scene does.
/// Never regenerate these fixtures.
#[test]
fn files_of_every_version_still_open() {
    let laws = ["flight", "contact", "lennard_jones", "mutual_gravity"];
    for name in ["v1", "v2"]
        .into_iter()
        .flat_map(|version| laws.map(|law| format!("{version}/{law}")))
        .chain(
            [
                "v2/walls",
                "v2/flow",
                "v2/formulas",
                "v2/chained",
                "v2/heat",
                "v2/stages",
            ]
            .map(String::from),
        )
    {
        let fixture = |ending: &str| {
            std::fs::read(format!("{}/tests/fixtures/{name}.{ending}", env!("CARGO_MANIFEST_DIR"))).unwrap()
        };
        let lab = Lab::with(&String::from_utf8(fixture("toml")).unwrap());
        lab.write("c", fixture("ckpt"));
        if name == "v2/heat" {
            lab.write("copy", fixture("ckpt"));
            let resumed = Table::parse(&lab.ok("resume copy --steps 60 --every 60 --stats -"));
            let unbroken = lab.stats("s.toml --steps 60 --every 60");
            for total in ["heat", "plate_heat"] {
                assert_near(resumed.last(total), unbroken.last(total), 1e-4, total);
            }
        }
        let resumed = Table::parse(&lab.ok("resume c --steps 60 --every 60 -o - --columns x,y,z,vx,vy,vz,wx,wy,wz"));
        lab.write("w.obj", "v -9 0 -9\nv 9 0 -9\nv 0 0 9\nf 1 2 3\n");
        lab.write("t.table", include_bytes!("../fixtures/potentials/buckingham.table"));
        lab.write("atoms.csv", include_bytes!("../fixtures/v2/atoms.csv"));
        let unbroken = lab.last_frame("s.toml --steps 60");
        for prefix in ["", "v", "w"] {
            let found = resumed.vectors(prefix);
            let expected = unbroken.vectors(prefix);
            assert!(
                found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| a.distance(b) < 1e-3),
                "{name} {prefix}"
            );
        }
    }
}
