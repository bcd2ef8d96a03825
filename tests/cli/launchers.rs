//! Checks what happens when a launcher starts several copies without `--mpi`, and when a build without MPI is given it.

use std::process::Stdio;

use crate::common::*;

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_says_how_to_get_one() {
    Lab::new().refuses("run -o out --mpi", &["--features mpi", "libopenmpi-dev"]);
}

#[test]
fn the_first_of_several_copies_warns_that_they_are_independent() {
    let lab = Lab::new();
    for [size, rank] in [
        ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
        ["PMI_SIZE", "PMI_RANK"],
        ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
    ] {
        for (copies, own, warns) in [("4", "0", true), ("4", "1", false), ("1", "0", false)] {
            let (_, errors) = lab.expect(
                0,
                lab.command("run -n 10 --backend cpu").env(size, copies).env(rank, own),
            );
            assert_eq!(
                errors.contains("independent run; add --mpi"),
                warns,
                "{size} {copies} {own}: {errors}"
            );
        }
    }
}

#[test]
fn a_second_run_stays_out_of_a_folder_and_a_file_that_are_being_written() {
    let lab = Lab::new();
    let endless = "run -n 1000 --backend cpu --steps 1e12 --every 1e11 -o out --stats s.csv";
    let mut first = lab.command(endless).stderr(Stdio::null()).spawn().unwrap();
    while lab.frames("out").is_empty() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    let before = (lab.frames("out"), lab.read("s.csv"));
    let mut places = vec!["-o out"];
    places.extend(cfg!(unix).then_some("--stats s.csv"));
    let attempt = |place: &&str| {
        lab.command(&format!("run -n 5 --backend cpu --overwrite {place}"))
            .output()
            .unwrap()
    };
    let attempts: Vec<_> = places.iter().map(attempt).collect();
    first.kill().unwrap();
    first.wait().unwrap();
    for attempt in attempts {
        assert_eq!(attempt.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&attempt.stderr).contains("another run is writing to"));
    }
    assert!(before == (lab.frames("out"), lab.read("s.csv")));
    // A run that was killed leaves no lock behind.
    lab.ok("run -n 5 --steps 0 --backend cpu --overwrite -o out");
    assert_eq!(lab.names("out"), ["frame_000000.csv", "run.toml"]);
}
