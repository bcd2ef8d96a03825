//! Runs under a real `mpirun`, against one process. `MOTES_TEST_MPIRUN` names another launcher.

mod bytes;
mod failures;
mod files;
mod hosts;
mod launch;
mod threads;
mod time_steps;
