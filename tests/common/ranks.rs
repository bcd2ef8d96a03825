//! Runs `motes` on several ranks without MPI, and compares its files with those of one process. The ranks are threads,
//! which only a build with debug assertions can start.

use super::*;

pub const COLUMNS: &str = "--columns id,x,y,z,vx,vy,vz,wx,wy,wz,radius,mass,material,group";

pub type Files = BTreeMap<String, Vec<u8>>;

pub fn has_ranks_on_threads() -> bool {
    if !cfg!(debug_assertions) {
        say_skipped("a release build cannot run ranks on threads");
    }
    cfg!(debug_assertions)
}

/// Returns every file in a folder, by name.
pub fn contents(lab: &Lab, folder: &str) -> Files {
    let read = |name: String| (name.clone(), lab.read(&format!("{folder}/{name}")));
    lab.names(folder).into_iter().map(read).collect()
}

/// Asserts that two runs wrote the same files, and that there are at least three.
#[track_caller]
pub fn assert_same_contents(expected: &Files, found: &Files, what: &str) {
    assert!(
        expected.len() >= 3 && expected.keys().eq(found.keys()),
        "{what}: {:?}",
        found.keys()
    );
    for (name, bytes) in expected {
        assert!(found[name] == *bytes, "{what}: {name} differs");
    }
}

/// The flags that put the frames, the statistics and the checkpoint where `take_results` finds them. A checkpoint
/// records these paths, so runs that are to be compared must use the same ones.
pub const RESULTS: &str = "-o results --stats results/stats.csv --checkpoint results/checkpoint";

impl Lab {
    /// Returns a command that runs on this many ranks. Check `has_ranks_on_threads` first.
    pub fn command_on_ranks(&self, ranks: usize, arguments: &str) -> Command {
        let mut command = self.command(&format!("{arguments} --mpi"));
        command.env("MOTES_TEST_RANKS", ranks.to_string());
        command
    }

    /// Returns the files that a run with `RESULTS` wrote, and removes them.
    pub fn take_results(&self) -> Files {
        let files = contents(self, "results");
        std::fs::remove_dir_all(self.path("results")).unwrap();
        files
    }

    /// Asserts that `motes run` with these arguments gives the same frames, statistics, checkpoint and warnings on this
    /// many ranks as on one process. It checks both back ends unless the arguments name one, and returns the statistics
    /// of the last.
    #[track_caller]
    pub fn assert_same_on_ranks(&self, ranks: usize, arguments: &str) -> Table {
        let columns = if arguments.contains("--columns") { "" } else { COLUMNS };
        let backends = if arguments.contains("--backend") {
            vec![""]
        } else {
            backends()
        };
        let mut alone = Files::new();
        for backend in backends {
            let run = format!("run {arguments} {backend} {columns} {RESULTS} --json");
            let remarks = self.stderr(0, &run);
            alone = self.take_results();
            if has_ranks_on_threads() {
                let what = format!("`{arguments} {backend}` on {ranks} ranks");
                let (summary, shared_remarks) = self.expect(0, &mut self.command_on_ranks(ranks, &run));
                assert_same_contents(&alone, &self.take_results(), &what);
                assert_eq!(shared_remarks, remarks, "{what}");
                let summary: serde_json::Value = serde_json::from_str(&summary).unwrap();
                assert_eq!(summary["ranks"], ranks, "{what}");
            }
        }
        Table::parse(str::from_utf8(&alone["stats.csv"]).unwrap())
    }
}
