//! Converts between Python's dicts, lists and numbers and the TOML values of a scene file.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyMapping, PySequence, PyString};
use toml::{Table, Value};

use crate::reports::InputError;

/// The deepest nesting that is accepted. No scene nests this deeply, so a deeper value probably contains itself.
const DEEPEST: usize = 16;

/// A value that cannot be converted: the path of keys that leads to it, and the reason.
struct Fault {
    place: String,
    cause: String,
}

impl Fault {
    fn new(cause: impl Into<String>) -> Self {
        Self {
            place: String::new(),
            cause: cause.into(),
        }
    }

    /// Prepends a key or an index to the path.
    fn within(self, step: impl std::fmt::Display) -> Self {
        Self {
            place: format!("{step}{}", self.place),
            ..self
        }
    }
}

impl From<PyErr> for Fault {
    fn from(error: PyErr) -> Self {
        Self::new(format!("cannot be read ({error}); correct it"))
    }
}

/// Converts a mapping to a table, and leaves out any key whose value is `None`.
pub fn to_table(mapping: &Bound<PyMapping>) -> PyResult<Table> {
    table_of(mapping, 0).map_err(|Fault { place, cause }| match place.strip_prefix('.') {
        Some(place) => InputError::new_err(format!("`{place}` {cause}")),
        None => InputError::new_err(format!("the scene {cause}")),
    })
}

fn table_of(mapping: &Bound<PyMapping>, depth: usize) -> Result<Table, Fault> {
    let mut table = Table::new();
    for item in mapping.items()? {
        let (key, value): (Bound<PyAny>, Bound<PyAny>) = item.extract()?;
        let Ok(name) = key.extract::<String>() else {
            return Err(Fault::new(format!("has the key {key:?}; keys are strings")));
        };
        if !value.is_none() {
            let value = value_of(&value, depth + 1).map_err(|fault| fault.within(format_args!(".{name}")))?;
            table.insert(name, value);
        }
    }
    Ok(table)
}

fn value_of(value: &Bound<PyAny>, depth: usize) -> Result<Value, Fault> {
    if depth > DEEPEST {
        return Err(Fault::new(
            "is nested too deeply; check that no list or dict contains itself",
        ));
    }
    if let Ok(number) = value.cast::<PyFloat>() {
        if number.value().is_nan() {
            return Err(Fault::new("is NaN; give a number"));
        }
        return Ok(number.value().into());
    }
    if let Ok(truth) = value.cast::<PyBool>() {
        return Ok(truth.is_true().into());
    }
    if value.is_instance_of::<PyInt>() {
        // An integer too large for i64, such as a star's mass written as `10**30`, becomes a float.
        return Ok(match value.extract::<i64>() {
            Ok(integer) => integer.into(),
            Err(_) => value.extract::<f64>()?.into(),
        });
    }
    if value.is_instance_of::<PyString>() {
        return Ok(value.extract::<String>()?.into());
    }
    if let Ok(mapping) = value.cast::<PyMapping>() {
        return table_of(mapping, depth).map(Value::Table);
    }
    if value.cast::<PySequence>().is_ok() && !value.is_instance_of::<PyBytes>() {
        let item = |(index, item): (usize, PyResult<Bound<PyAny>>)| {
            value_of(&item?, depth + 1).map_err(|fault| fault.within(format_args!("[{index}]")))
        };
        return value
            .try_iter()?
            .enumerate()
            .map(item)
            .collect::<Result<_, _>>()
            .map(Value::Array);
    }
    // These methods convert paths, NumPy arrays and NumPy scalars to built-in types.
    for method in ["__fspath__", "tolist", "__float__"] {
        if value.hasattr(method)? {
            let plainer = value.call_method0(method)?;
            if !plainer.get_type().is(value.get_type()) {
                return value_of(&plainer, depth + 1);
            }
        }
    }
    Err(Fault::new(format!(
        "is of the type {}; give a number, a string, a path, a list, an array or a dict",
        value.get_type().name()?
    )))
}

pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::String(text) => text.into_bound_py_any(py),
        Value::Integer(integer) => integer.into_bound_py_any(py),
        Value::Float(number) => number.into_bound_py_any(py),
        Value::Boolean(truth) => truth.into_bound_py_any(py),
        Value::Datetime(moment) => moment.to_string().into_bound_py_any(py),
        Value::Array(items) => {
            let items: Vec<_> = items.iter().map(|item| to_python(py, item)).collect::<PyResult<_>>()?;
            Ok(PyList::new(py, items)?.into_any())
        }
        Value::Table(table) => {
            let dict = PyDict::new(py);
            for (key, value) in table {
                dict.set_item(key, to_python(py, value)?)?;
            }
            Ok(dict.into_any())
        }
    }
}
