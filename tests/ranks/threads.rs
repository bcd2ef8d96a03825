//! Every call of MPI comes from the thread that started it.

use std::process::Command;

use super::launch::*;
use crate::common::*;

/// It is loaded ahead of the MPI library, and uses the profiling interface. Every exchange begins with an all-reduce.
const WATCHER: &str = r#"
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

int MPI_Init_thread(int *count, char ***words, int required, int *provided) {
    if (required == MPI_THREAD_FUNNELED) fputs("asked for funneled\n", stderr);
    return PMPI_Init_thread(count, words, required, provided);
}

int MPI_Allreduce(const void *own, void *all, int count, MPI_Datatype type, MPI_Op operation, MPI_Comm ranks) {
    int is_main;
    PMPI_Is_thread_main(&is_main);
    if (!is_main) {
        fputs("MPI_Allreduce came from another thread\n", stderr);
        abort();
    }
    return PMPI_Allreduce(own, all, count, type, operation, ranks);
}
"#;

#[test]
#[cfg(target_os = "linux")]
fn only_the_thread_that_started_mpi_calls_it() {
    let lab = Lab::new();
    lab.write("watcher.c", WATCHER);
    let mut compiler = Command::new(std::env::var("MPICC").unwrap_or("mpicc".to_owned()));
    compiler.args(["-shared", "-fPIC", "-o", "watcher.so", "watcher.c"]);
    lab.expect(0, compiler.current_dir(lab.path(".")));
    let preload = format!("LD_PRELOAD={}", lab.path("watcher.so").display());
    // With one thread, a rank's main thread is the whole pool, and must encode the frames itself.
    for scene in [
        "conveyor -n 200 --steps 300 --threads 3",
        "melt -n 864 --steps 10 --threads 2",
        "cluster -n 100 --steps 2 --threads 1",
    ] {
        let mut command = launcher(&lab, &[&mpirun(), "-n", "2", "env", &preload, MOTES]);
        let run = format!(
            "run {scene} --mpi --backend cpu --every 100 --checkpoint c --overwrite {}",
            into("out")
        );
        let (_, errors) = lab.expect(0, command.args(run.split_whitespace()));
        assert_eq!(errors.matches("asked for funneled").count(), 2, "{errors}");
    }
}
