//! Gives three components to the vectors of a scene that has two dimensions, before its table is deserialised.
//! `scene/plane.rs` then fits the deserialised scene to the plane.

use toml::{Table, Value};

use super::key_table::{Fault, Form, key_at, visit_keys};
use crate::error::Result;

/// If `is_flat`, completes the vectors in a scene, a stage, or any part of them that starts at the top level, and
/// refuses those that leave the plane. Units must have been converted. Completing a table again changes nothing.
pub fn complete_vectors(table: &mut Table, is_flat: bool) -> Result<()> {
    Ok(complete(table, is_flat)?)
}

pub fn complete(table: &mut Table, is_flat: bool) -> Result<(), Fault> {
    if !is_flat {
        return Ok(());
    }
    visit_keys(table, "", &mut |path, value| {
        let name = path.rsplit('.').next().unwrap_or_default();
        match (key_at(path).map(|key| key.form), &mut *value) {
            (None, Value::Array(sides)) if path == "box.boundary" && sides.len() == 2 => sides.push("open".into()),
            (Some(Form::Vector | Form::Formulas | Form::FreeVector), Value::Array(parts)) if parts.len() == 2 => {
                parts.push(0.0.into());
            }
            (Some(Form::Vector | Form::Formulas), Value::Array(parts)) if parts.len() == 3 && !is_zero(&parts[2]) => {
                return Err(Fault::new(format!(
                    "`{name}` has a z component, but with dimensions = 2 everything stays in the plane z = 0; give \
                     only [x, y]"
                )));
            }
            (Some(Form::Axial), Value::Integer(_) | Value::Float(_)) => *value = along_z(value.clone()),
            (Some(Form::Axial), Value::Array(parts)) if parts.len() != 3 || !parts[..2].iter().all(is_zero) => {
                return Err(Fault::new(format!(
                    "with dimensions = 2, `{name}` lies along z; give one number, or [0, 0, z]"
                )));
            }
            (Some(Form::Rotation), Value::Integer(_) | Value::Float(_)) => {
                let keys = [("axis", along_z(1.0.into())), ("degrees", value.clone())];
                *value = Value::Table(keys.into_iter().map(|(key, value)| (key.to_owned(), value)).collect());
            }
            (Some(Form::Rotation), Value::Table(rotation)) => {
                rotation.entry("axis").or_insert(along_z(1.0.into()));
            }
            _ => {}
        }
        Ok(())
    })
}

fn along_z(z: Value) -> Value {
    Value::Array(vec![0.0.into(), 0.0.into(), z])
}

fn is_zero(value: &Value) -> bool {
    match value {
        Value::Integer(number) => *number == 0,
        Value::Float(number) => *number == 0.0,
        Value::String(formula) => formula.trim().parse() == Ok(0.0),
        _ => false,
    }
}
