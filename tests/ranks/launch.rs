//! Starts ranks, and compares what they write with what one process does.

use std::process::{Command, Stdio};

pub use crate::common::ranks::{COLUMNS, assert_same_contents, contents};
use crate::common::*;

pub const MOTES: &str = env!("CARGO_BIN_EXE_motes");

pub fn mpirun() -> String {
    std::env::var("MOTES_TEST_MPIRUN").unwrap_or("mpirun".to_owned())
}

/// A command that takes no longer than it should. Open MPI is told to put up with a small, busy machine.
pub fn launcher(lab: &Lab, words: &[&str]) -> Command {
    let mut command = Command::new("timeout");
    command
        .args(["-k", "10", "600"])
        .args(words)
        .current_dir(lab.path("."))
        .stdin(Stdio::null());
    command.envs([
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
        ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
        ("OMPI_MCA_hwloc_base_binding_policy", "none"),
        ("OMPI_MCA_mpi_yield_when_idle", "1"),
        ("OMPI_MCA_btl", "self,vader"),
    ]);
    command
}

pub fn on_ranks(lab: &Lab, ranks: usize, arguments: &str) -> Command {
    let mut command = launcher(lab, &[&mpirun(), "-n", &ranks.to_string(), MOTES]);
    command.args(arguments.split_whitespace()).arg("--mpi");
    command
}

/// Flags that put every result into a folder.
pub fn into(folder: &str) -> String {
    format!("-o {folder} --stats {folder}/stats.csv {COLUMNS}")
}

#[track_caller]
pub fn assert_same_files(lab: &Lab, expected: &str, found: &str, what: &str) {
    assert_same_contents(&contents(lab, expected), &contents(lab, found), what);
}

/// The files, the notes and the warnings must be those of one process. Returns the last summary.
#[track_caller]
pub fn assert_as_alone(lab: &Lab, arguments: &str, counts: &[usize]) -> serde_json::Value {
    let run = |folder: &str| format!("run {arguments} {} --overwrite --json", into(folder));
    let (_, remarks) = lab.expect(0, &mut lab.command(&run("alone")));
    let mut summary = serde_json::Value::Null;
    for &ranks in counts {
        let (out, errors) = lab.expect(0, &mut on_ranks(lab, ranks, &run("shared")));
        assert_same_files(lab, "alone", "shared", &format!("{arguments}, on {ranks} ranks"));
        assert_eq!(errors, remarks);
        summary = serde_json::from_str(&out).unwrap();
        assert_eq!(summary["ranks"], ranks);
    }
    summary
}
