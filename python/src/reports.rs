//! Converts the library's errors and warnings to Python's, with settings named as Python's keyword arguments.

use std::panic::{AssertUnwindSafe, catch_unwind};

use motes::embedding::{Notice, worded};
use pyo3::prelude::*;

pyo3::import_exception!(motes._reports, InputError);
pyo3::import_exception!(motes._reports, RunError);

/// Formats a setting as a Python keyword argument, or as the method that takes its place.
pub fn as_keyword(name: &str, value: Option<&str>) -> String {
    match (name, value) {
        ("resume", _) => "Simulation.resume".to_owned(),
        ("checkpoint", None) => "Simulation.save".to_owned(),
        ("force_dt" | "overwrite", _) => format!("{name}=True"),
        (_, None) => format!("`{name}`"),
        ("input_columns", Some(names)) => format!("{name}={:?}", names.split(',').collect::<Vec<_>>()),
        (_, Some(number)) if number.parse::<f64>().is_ok() => format!("{name}={number}"),
        (_, Some(word)) => format!("{name}={word:?}"),
    }
}

/// Converts a library error to an `InputError` or a `RunError`.
pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for motes::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| {
            let text = worded(&error, as_keyword);
            if error.is_bad_input() {
                InputError::new_err(text)
            } else {
                RunError::new_err(text)
            }
        })
    }
}

/// Turns a panic, such as wgpu's when a device is lost, into a `RunError`.
pub fn guarded<R>(job: impl FnOnce() -> R) -> PyResult<R> {
    catch_unwind(AssertUnwindSafe(job)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let cause = text.or(panic.downcast_ref::<&str>().copied());
        let cause = cause
            .and_then(|text| text.lines().next())
            .unwrap_or("an internal error");
        RunError::new_err(format!(
            "stopped by {cause}; please report this, and if a GPU was in use, use backend=\"cpu\""
        ))
    })
}

/// Passes each notice to `warn` or `note` in `motes._reports`.
pub fn tell(py: Python, notices: Vec<Notice>) -> PyResult<()> {
    for notice in notices {
        let function = if notice.is_warning { "warn" } else { "note" };
        py.import("motes._reports")?.call_method1(function, (notice.text,))?;
    }
    Ok(())
}
