//! Whatever ends one rank ends them all, with one message and the usual status.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use super::launch::*;
use crate::common::*;

/// The one line that Motes printed as its error.
#[track_caller]
fn only_error(lab: &Lab, status: i32, command: &mut Command) -> String {
    let (_, errors) = lab.expect(status, command);
    let lines: Vec<&str> = errors.lines().filter(|line| line.starts_with("error:")).collect();
    assert_eq!(lines.len(), 1, "{errors}");
    lines[0].to_owned()
}

#[test]
fn a_blow_up_and_bad_input_are_worded_as_by_one_process() {
    let lab = Lab::new();
    let grid = "[box]\nmax = [30, 30, 30]\n[[particles]]\ncount = 9000\nlayout = 'grid'\n";
    let field = "[[fields]]\nacceleration = ['if(t > 0.05, sqrt(29 - y), 0)', 0, 0]";
    lab.write("field.toml", format!("{grid}[lennard_jones]\n{field}"));
    let row = |number: u32| vec![if number == 5000 { -1.0 } else { 1.0 }, 1.0, 1.0];
    lab.write_rows("outside.csv", "x,y,z", (0..9000).map(row));
    let mut cases = vec![
        (2, "run --input outside.csv".to_owned()),
        (2, "run bed --dt 1".to_owned()),
        (2, "run missing.toml".to_owned()),
        (2, "run --no-such-flag".to_owned()),
        (2, "run -o outside.csv".to_owned()),
        (2, "resume outside.csv".to_owned()),
    ];
    for backend in backends() {
        cases.push((1, format!("run bed -n 9000 --dt 0.02 --force-dt {backend}")));
        cases.push((1, format!("run field.toml {backend}")));
    }
    for (status, arguments) in cases {
        let alone = only_error(&lab, status, &mut lab.command(&arguments));
        assert_eq!(only_error(&lab, status, &mut on_ranks(&lab, 3, &arguments)), alone);
    }
    assert!(only_error(&lab, 2, &mut on_ranks(&lab, 2, "run --input -")).contains("save the data to a file"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_ends_all_ranks() {
    let lab = Lab::new();
    let error = only_error(
        &lab,
        1,
        &mut on_ranks(&lab, 3, "run bed -n 2000 --backend cpu --stats /dev/full"),
    );
    assert!(error.contains("free some space"), "{error}");

    // A file that cannot be made stands in for a disk that fills up later.
    std::fs::create_dir_all(lab.path("out/.frame_000300.csv.partial")).unwrap();
    let run = "run bed -n 9000 --backend cpu --steps 1e9 --every 100 -o out --checkpoint c --checkpoint-every 100";
    assert!(only_error(&lab, 1, &mut on_ranks(&lab, 3, run)).contains("cannot write"));
    assert_eq!(lab.json("resume c --steps 210 -o other")["steps"], 10);
}

#[test]
fn ranks_that_differ_are_refused_before_anything_is_written() {
    let lab = Lab::new();
    for (folder, x) in [("a", 1), ("b", 2), ("c", 0)] {
        std::fs::create_dir(lab.path(folder)).unwrap();
        if x > 0 {
            lab.write(&format!("{folder}/start.csv"), format!("x,y,z\n{x},1,1\n"));
        }
    }
    let mut cases = vec![
        (
            ["a", "--seed 1"],
            ["a", "--seed 2"],
            "rank 0 has `seed = 1`, and rank 1 has `seed = 2`",
        ),
        (["a", "--stats s.csv"], ["a", ""], "scenes or flags"),
        (
            ["a", "--input start.csv"],
            ["b", "--input start.csv"],
            "different files",
        ),
        (
            ["a", "--input start.csv"],
            ["c", "--input start.csv"],
            "rank 1, start.csv: cannot read",
        ),
    ];
    cases.extend(has_gpu().then_some((["a", "--backend cpu"], ["a", "--backend gpu"], "kinds of device")));
    for (first, second, words) in cases {
        let rank = |[folder, flags]: [&str; 2]| {
            format!(
                "-n 1 -wdir {} {MOTES} run -o out {flags} --mpi",
                lab.path(folder).display()
            )
        };
        let both = format!("{} {} : {}", mpirun(), rank(first), rank(second));
        let error = only_error(
            &lab,
            2,
            &mut launcher(&lab, &both.split_whitespace().collect::<Vec<_>>()),
        );
        assert!(error.contains(words), "{error}");
        assert_eq!(lab.names("a"), ["start.csv"]);
    }
}

const ENDLESS: &str = "run bed -n 9000 --backend cpu --steps 1e9 --checkpoint c --checkpoint-every 50";

/// Returns once there is a checkpoint, with the ranks' process ids.
fn start_endless(lab: &Lab) -> (Child, Vec<i32>) {
    let script = format!("echo $$ >> pids; exec {MOTES} {ENDLESS} --mpi");
    let mut command = launcher(lab, &[&mpirun(), "-n", "3", "sh", "-c", &script]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while !lab.path("c").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(10));
    }
    let pids = String::from_utf8(lab.read("pids")).unwrap();
    (child, pids.lines().map(|pid| pid.parse().unwrap()).collect())
}

fn signal(pid: i32, signal: i32) {
    // SAFETY: no memory is passed, and the process is one that this test started.
    assert_eq!(unsafe { libc::kill(pid, signal) }, 0);
}

/// The checkpoint is whole, and is that of a run that was never disturbed.
fn assert_goes_on(lab: &Lab) {
    let refusal = lab.stderr(2, "resume c --steps 0");
    let step: u64 = refusal.split_whitespace().last().unwrap().parse().unwrap();
    let frames = format!("--steps {} --every 1e9 {COLUMNS} -o", step + 5);
    lab.ok(&format!("resume c {frames} resumed"));
    lab.ok(&format!("run bed -n 9000 --backend cpu {frames} whole"));
    assert!(lab.frames("resumed").last_key_value() == lab.frames("whole").last_key_value());
}

#[test]
fn sigterm_to_one_rank_or_to_all_saves_and_stops() {
    for how_many in [1, 3] {
        let lab = Lab::new();
        let (child, pids) = start_endless(&lab);
        pids.iter()
            .rev()
            .take(how_many)
            .for_each(|&pid| signal(pid, libc::SIGTERM));
        let ended = child.wait_with_output().unwrap();
        let errors = String::from_utf8_lossy(&ended.stderr);
        assert_eq!(ended.status.code(), Some(130), "{errors}");
        assert_eq!(errors.matches("interrupted at step").count(), 1, "{errors}");
        assert_goes_on(&lab);
    }
}

#[test]
fn a_rank_that_is_killed_ends_the_others_and_leaves_the_checkpoint_whole() {
    for victim in [0, 2] {
        let lab = Lab::new();
        let (child, pids) = start_endless(&lab);
        signal(pids[victim], libc::SIGKILL);
        // The ranks hold the pipes, so this also waits for them. 124 is the status of a timeout.
        let status = child.wait_with_output().unwrap().status.code();
        assert!(![Some(0), Some(124)].contains(&status));
        assert_goes_on(&lab);
    }
}

#[test]
fn copies_without_the_flag_do_not_mix_their_frames() {
    let lab = Lab::new();
    let script = format!("exec {MOTES} run -n 1000 --steps 200 --seed $$ --backend cpu -o out");
    let ended = launcher(&lab, &[&mpirun(), "-n", "3", "sh", "-c", &format!("({script}); true")])
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&ended.stderr);
    assert_eq!(errors.matches("independent").count(), 1, "{errors}");
    assert_eq!(errors.matches("another run").count(), 2, "{errors}");
    lab.ok("run out/run.toml -o again");
    assert!(lab.frames("out") == lab.frames("again"));
}
