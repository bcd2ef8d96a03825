//! Compares runs on several ranks with runs of one process. `without_mpi` is a quick selection that any build runs. The
//! other modules need `--features mpi` and a real `mpirun`, or the launcher that `MOTES_TEST_MPIRUN` names.

#[cfg(all(feature = "mpi", unix))]
mod bytes;
#[cfg(all(feature = "mpi", unix))]
mod failures;
#[cfg(all(feature = "mpi", unix))]
mod files;
#[cfg(all(feature = "mpi", unix))]
mod hosts;
#[cfg(all(feature = "mpi", unix))]
mod launch;
#[cfg(all(feature = "mpi", unix))]
mod threads;
#[cfg(all(feature = "mpi", unix))]
mod time_steps;
mod without_mpi;
