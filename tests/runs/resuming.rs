//! Checks that `motes resume` writes only to its own run's files, and that two runs never share a checkpoint.

use std::process::Stdio;

use crate::common::*;

const RUN: &str = "run -n 20 --backend cpu --every 10";

fn copy_folder(lab: &Lab, from: &str, to: &str) {
    std::fs::create_dir(lab.path(to)).unwrap();
    for name in lab.names(from) {
        let [from, to] = [from, to].map(|folder| format!("{folder}/{name}"));
        if lab.path(&from).is_dir() {
            copy_folder(lab, &from, &to);
        } else {
            lab.write(&to, lab.read(&from));
        }
    }
}

fn run_in(lab: &Lab, folder: &str, arguments: &str) -> String {
    std::fs::create_dir_all(lab.path(folder)).unwrap();
    lab.expect(0, lab.command(arguments).current_dir(lab.path(folder))).1
}

/// Rewrites a checkpoint's `progress` section with only the fields that the first release wrote.
fn make_old(lab: &Lab, name: &str) {
    let whole = lab.read(name);
    let at = whole
        .windows(16)
        .position(|name| name == b"progress\0\0\0\0\0\0\0\0")
        .unwrap();
    let length = u64::from_le_bytes(whole[at + 20..at + 28].try_into().unwrap()) as usize;
    let mut progress: serde_json::Map<_, _> = serde_json::from_slice(&whole[at + 28..][..length]).unwrap();
    progress.retain(|key, _| ["step", "has_set_velocities", "output", "stats", "checkpoint_every"].contains(&&**key));
    let text = serde_json::to_vec(&progress).unwrap();
    let section = [&whole[at..at + 20], &(text.len() as u64).to_le_bytes(), &text].concat();
    let checksum = crc32fast::hash(&section).to_le_bytes();
    lab.write(
        name,
        [&whole[..at], &section, &checksum, &whole[at + 32 + length..]].concat(),
    );
}

#[test]
fn statistics_that_another_run_has_written_are_refused() {
    for is_old in [false, true] {
        for other in ["--seed 1", "--dt 0.02", "--gravity 1"] {
            let lab = Lab::new();
            lab.ok(&format!("{RUN} --steps 30 --stats s.csv --checkpoint c"));
            if is_old {
                make_old(&lab, "c");
            }
            lab.ok(&format!("{RUN} --steps 50 {other} --stats s.csv --overwrite"));
            let theirs = lab.read("s.csv");
            lab.refuses("resume c --steps 60 -o out", &["s.csv", "another run", "--stats"]);
            assert_eq!(lab.read("s.csv"), theirs);

            lab.ok("resume c --steps 50 --overwrite");
            let replaced = lab.table("s.csv");
            assert_eq!(replaced.column("step"), [40.0, 50.0]);
        }
    }
}

#[test]
fn a_run_that_differs_only_after_the_checkpoint_keeps_its_rows() {
    // The particle reaches the wall at step 50.
    let lab = Lab::with("[box]\nmax = [1, 1, 1]\n[[particles]]\nfile = 'p.csv'");
    lab.write("p.csv", "x,y,z,vx\n0.5,0.5,0.5,1\n");
    let run = "run s.toml --backend cpu --every 10 --stats s.csv --overwrite";
    lab.ok(&format!("{run} --steps 30 --checkpoint c"));
    lab.ok(&format!("{run} --steps 80 --restitution 0.5"));
    let theirs = lab.read("s.csv");
    lab.refuses("resume c --steps 40", &["another run", "go on to step 80"]);
    lab.refuses(
        "resume c --steps 100",
        &["another run", "differ from this run's at step"],
    );
    assert_eq!(lab.read("s.csv"), theirs);
}

#[test]
fn an_earlier_checkpoint_of_the_same_run_gives_the_unbroken_statistics() {
    for (saved, reached, end) in [(30, 70, 90), (35, 70, 70), (30, 75, 90), (35, 38, 39), (0, 20, 25)] {
        let lab = Lab::new();
        lab.ok(&format!("{RUN} --steps {saved} --stats s.csv --checkpoint c"));
        lab.ok(&format!("resume c --steps {reached} --checkpoint later"));
        // A full disk leaves half a row.
        lab.write("s.csv", [lab.read("s.csv"), b"80,0.".to_vec()].concat());
        lab.ok(&format!("resume c --steps {end}"));
        lab.ok(&format!("resume c --steps {}", end + 20));
        lab.ok(&format!("{RUN} --steps {} --stats whole.csv", end + 20));
        assert_eq!(lab.read("s.csv"), lab.read("whole.csv"), "{saved} {reached} {end}");
    }
}

#[test]
fn a_copy_of_a_runs_folder_goes_on_in_the_copy() {
    for is_old in [false, true] {
        for (stats, checkpoint) in [("s.csv", "c"), ("s.csv", "out/c"), ("out/s.csv", "./c")] {
            let lab = Lab::new();
            let run = format!("{RUN} -o out --stats {stats} --checkpoint {checkpoint}");
            let results = |folder: &str| {
                (
                    lab.frames(&format!("{folder}/out")),
                    lab.read(&format!("{folder}/{stats}")),
                )
            };
            run_in(&lab, "a", &format!("{run} --steps 30"));
            if is_old {
                make_old(&lab, &format!("a/{checkpoint}"));
            }
            copy_folder(&lab, "a", "b");
            run_in(&lab, "a", &format!("resume {checkpoint} --steps 90"));
            let original = results("a");

            lab.ok(&format!(
                "resume {} --steps 40",
                lab.path(&format!("b/{checkpoint}")).display()
            ));
            std::fs::create_dir(lab.path("deep")).unwrap();
            copy_folder(&lab, "b", "deep/c");
            run_in(&lab, "deep/c", &format!("resume {checkpoint} --steps 60"));
            assert!(results("a") == original, "{is_old} {checkpoint}");
            for (folder, steps) in [("b", 40), ("deep/c", 60)] {
                run_in(&lab, &format!("whole{steps}"), &format!("{run} --steps {steps}"));
                assert!(
                    results(folder) == results(&format!("whole{steps}")),
                    "{is_old} {checkpoint} {folder}"
                );
            }
        }
    }
}

#[test]
fn a_path_that_was_given_as_absolute_stays() {
    let lab = Lab::new();
    run_in(
        &lab,
        "a",
        &format!(
            "{RUN} --steps 10 --checkpoint c --stats {}",
            lab.path("a/s.csv").display()
        ),
    );
    copy_folder(&lab, "a", "b");
    lab.ok("resume b/c --steps 20");
    let rows = |name: &str| lab.read(name).iter().filter(|&&byte| byte == b'\n').count() - 1;
    assert_eq!((rows("a/s.csv"), rows("b/s.csv")), (3, 2));
}

#[test]
fn an_old_checkpoint_keeps_a_copy_of_the_rows_that_it_drops() {
    let lab = Lab::new();
    lab.ok(&format!("{RUN} --steps 30 --stats s.csv --checkpoint c"));
    make_old(&lab, "c");
    assert_eq!(lab.stderr(0, "resume c --steps 50 --checkpoint later"), "");
    let before = lab.read("s.csv");
    assert!(lab.stderr(0, "resume c --steps 70 -q").contains("s.csv.1.old"));
    assert_eq!(lab.read("s.csv.1.old"), before);
    lab.ok(&format!("{RUN} --steps 70 --stats whole.csv"));
    assert_eq!(lab.read("s.csv"), lab.read("whole.csv"));
}

#[test]
fn a_second_run_stays_out_of_a_checkpoint_that_is_in_use() {
    let lab = Lab::new();
    lab.ok("run -n 20 --backend cpu --steps 1 --checkpoint c");
    let saved = lab.read("c");
    let mut first = lab
        .command("resume c --steps 1e15 --every 1e15 -o out")
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while !lab.path("out/run.toml").exists() {
        assert!(first.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    let attempts = [
        "run -n 5 --backend cpu --checkpoint c --overwrite -o other",
        "resume c --steps 5",
    ]
    .map(|arguments| lab.command(arguments).output().unwrap());
    first.kill().unwrap();
    first.wait().unwrap();
    for attempt in attempts {
        assert_eq!(attempt.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&attempt.stderr).contains("another run is writing to c"));
    }
    assert_eq!(lab.read("c"), saved);
    // A run that was killed leaves no lock behind.
    lab.ok("resume c --steps 5");
    assert_eq!(lab.names("."), ["c", "out"]);
}

#[test]
fn two_runs_whose_inputs_had_one_path_do_not_share_their_frames() {
    let lab = Lab::new();
    let run = "run --input in.csv --backend cpu --steps 20 --every 10 -o out --overwrite";
    lab.write("in.csv", "x,y,z\n1,50,1");
    lab.ok(&format!("{run} --checkpoint first"));
    lab.write("in.csv", "x,y,z\n2,60,2");
    lab.ok(run);
    let frames = lab.frames("out");
    lab.refuses("resume first --steps 40", &["--overwrite"]);
    assert!(lab.frames("out") == frames);
}
