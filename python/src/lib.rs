//! The extension module `motes._native`, which passes Python's calls to `motes::embedding`. The public signatures and
//! docstrings are in `python/motes`.
//!
//! `simulation` defines the native class. `holder` gives one call at a time access to a session, and `threads` runs the
//! work. `arrays`, `keys` and `reports` convert arrays, dicts and errors.

#![warn(clippy::undocumented_unsafe_blocks)]

mod arrays;
mod holder;
mod keys;
mod reports;
mod simulation;
mod threads;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use motes::embedding;
    use pyo3::prelude::*;

    use crate::reports::OrRaise;
    #[pymodule_export]
    use crate::simulation::Native;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &Bound<PyModule>) -> PyResult<()> {
        // Panics become exceptions, so they need no printing. The hook affects only this extension module.
        std::panic::set_hook(Box::new(|_| {}));
        embedding::keep_devices_open(true);
        Ok(())
    }

    /// Runs the `motes` command, which takes over the process, and returns its exit status.
    #[pyfunction]
    fn command_line(py: Python, arguments: Vec<OsString>) -> u8 {
        embedding::keep_freed_memory();
        embedding::keep_devices_open(false);
        py.detach(|| embedding::exit_status_of(arguments))
    }

    #[pyfunction]
    fn scene_keys(py: Python<'_>, name: PathBuf) -> PyResult<Bound<'_, PyAny>> {
        crate::keys::to_python(py, &embedding::scene_keys(&name).or_raise()?.into())
    }

    /// Records a fork. Python calls this in the child, which has none of its parent's threads.
    #[pyfunction]
    fn note_fork() {
        crate::threads::note_fork();
    }
}
