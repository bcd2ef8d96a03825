//! Converts NumPy arrays to and from Rust. Every array is copied, so neither side can free or change data that the
//! other uses.

use motes::Arrays;
use motes::embedding::Floats;
use numpy::{Element, IntoPyArray, PyArrayMethods, PyReadonlyArrayDyn};
use pyo3::prelude::*;

/// A copy of a contiguous array of f64.
pub struct Values(Vec<f64>);

impl<'py> FromPyObject<'_, 'py> for Values {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArrayDyn<f64> = array.extract()?;
        Ok(Self(array.as_slice()?.to_vec()))
    }
}

impl Values {
    pub fn vectors(&self) -> &[[f64; 3]] {
        self.0.as_chunks().0
    }
}

/// A copy of a contiguous array of f64 whose values are integers, as the Python side has checked.
struct Integers(Vec<u32>);

impl<'py> FromPyObject<'_, 'py> for Integers {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let values: Values = array.extract()?;
        Ok(Self(values.0.into_iter().map(|value| value as u32).collect()))
    }
}

/// The arrays of starting particles that the user passed to `motes.Simulation`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Given {
    positions: Values,
    velocities: Option<Values>,
    spins: Option<Values>,
    radii: Option<Values>,
    masses: Option<Values>,
    types: Option<Integers>,
}

impl Given {
    pub fn arrays(&self) -> Arrays<'_> {
        let mut arrays = Arrays::new(self.positions.vectors());
        if let Some(velocities) = &self.velocities {
            arrays = arrays.velocities(velocities.vectors());
        }
        if let Some(spins) = &self.spins {
            arrays = arrays.spins(spins.vectors());
        }
        if let Some(radii) = &self.radii {
            arrays = arrays.radii(&radii.0);
        }
        if let Some(masses) = &self.masses {
            arrays = arrays.masses(&masses.0);
        }
        if let Some(types) = &self.types {
            arrays = arrays.types(&types.0);
        }
        arrays
    }
}

/// Returns a read-only array with `width` columns, or a flat one if `width` is 1. NumPy does not own the memory, so it
/// refuses to make the array writeable again.
pub fn read_only<T: Element>(py: Python<'_>, values: Vec<T>, width: usize) -> PyResult<Bound<'_, PyAny>> {
    let rows = values.len() / width;
    let flat = values.into_pyarray(py);
    flat.readwrite().make_nonwriteable();
    if width == 1 {
        return Ok(flat.into_any());
    }
    Ok(flat.reshape([rows, width])?.into_any())
}

pub fn of_floats(py: Python<'_>, floats: Floats, width: usize) -> PyResult<Bound<'_, PyAny>> {
    match floats {
        Floats::F32(values) => read_only(py, values, width),
        Floats::F64(values) => read_only(py, values, width),
    }
}
