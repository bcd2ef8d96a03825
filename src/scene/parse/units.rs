//! Replaces the numbers that carry a unit, such as `"2 mm"`, with plain numbers in SI units, before a scene's table is
//! deserialised. `key_table.rs` says what each key measures, and `unit_names.rs` does the arithmetic.

use toml::{Table, Value};

use super::key_table::{
    ANY, FREQUENCY, Fault, Form, Key, Measure, NAMED_MEASURES, Step, TEMPERATURE, WHOLE, key_at, visit_keys,
};
use super::typed_numbers::plain_characters;
use super::unit_names::{Reading, Unit};
use crate::error::Result;
use crate::wording::excerpt;

/// Converts every number with a unit in a scene, a stage, or any part of them that starts at the top level. Converting
/// a table again changes nothing.
pub fn convert_units(table: &mut Table) -> Result<()> {
    Ok(convert_at(table, "")?)
}

/// Converts the units in the table that has this path in a scene.
pub fn convert_at(table: &mut Table, path: &str) -> Result<(), Fault> {
    visit_keys(table, path, &mut |path, value| match key_at(path) {
        Some(key) if key.measure != WHOLE => convert_value(value, path, key),
        _ => Ok(()),
    })
}

/// Refuses a whole scene that gives the temperature of its particles' motion in a unit, but leaves Boltzmann's constant
/// at 1. Each particle would get hundreds of joules.
pub fn check_boltzmann(scene: &mut Table) -> Result<(), Fault> {
    if scene.contains_key("boltzmann") {
        return Ok(());
    }
    visit_keys(scene, "", &mut |path, value| {
        let is_kinetic = key_at(path).is_some_and(|key| key.measure == TEMPERATURE) && !path.contains(".heat.");
        let dimension = |text| Some(Unit::parse(Reading::of(text)?.unit)?.dimension);
        if is_kinetic && value.as_str().and_then(dimension) == dimension("1 K") {
            return Err(Fault::new(
                "this temperature sets the particles' speeds through Boltzmann's constant, which is 1 by default; \
                 write boltzmann = \"1.380649e-23 J/K\" at the top of the scene, or give the temperature no unit"
                    .to_owned(),
            ));
        }
        Ok(())
    })
}

fn convert_value(value: &mut Value, path: &str, key: Key) -> Result<(), Fault> {
    match value {
        Value::Array(items) => items.iter_mut().enumerate().try_for_each(|(index, item)| {
            convert_value(item, path, key).map_err(|fault| fault.within(Step::Index(index)))
        }),
        Value::String(text) => {
            if let Some(number) = converted(text, path, key).map_err(Fault::new)? {
                *value = number.into();
            }
            Ok(())
        }
        _ => Ok(()),
    }
}

/// Parses the value of a flag, with or without a unit, as the scene's key at `path` would take it.
pub fn parse_number(text: &str, path: &str) -> Result<f64, String> {
    if let Ok(number) = text.trim().parse() {
        return Ok(number);
    }
    let number = key_at(path).map_or(Ok(None), |key| converted(text, path, key))?;
    number.ok_or_else(|| format!("{} is not a number, with or without a unit", excerpt(text)))
}

/// Returns the value of a number with a unit, or `None` for any other text, such as a word or a formula.
fn converted(typed: &str, path: &str, Key { measure, form }: Key) -> Result<Option<f64>, String> {
    let text = plain_characters(typed);
    let Some(reading) = Reading::of(&text) else {
        return Ok(None);
    };
    let given = Unit::parse(reading.unit);
    // In a formula, `2 / t` divides by the time, and not by a tonne.
    if matches!(form, Form::Formula | Form::Formulas) && (given.is_none() || reading.unit.starts_with(['/', '('])) {
        return Ok(None);
    }
    let Measure { noun, examples, .. } = measure;
    let name = path.rsplit('.').next().filter(|&name| name != "*");
    let name = name.map_or("a parameter".to_owned(), |name| format!("`{name}`"));
    let Some(given) = given else {
        let unit = excerpt(reading.unit);
        return Err(format!(
            "{unit} is not a known unit; {name} is {noun}, so use a unit such as {examples}"
        ));
    };
    let Some(wanted) = unit_for(measure, given) else {
        let found = NAMED_MEASURES.iter().find(|&&other| own_unit(other, given).is_some());
        let found = found.map_or("has another dimension".to_owned(), |other| format!("is {}", other.noun));
        return Err(format!(
            "{name} is {noun}, but {} {found}; use a unit such as {examples}",
            excerpt(typed)
        ));
    };
    let out_of_range = || format!("{} is too large or too small to convert; correct it", excerpt(typed));
    reading.value_in(given, wanted).map(Some).ok_or_else(out_of_range)
}

/// Returns the measure's unit, if it has the dimension of `given`.
fn own_unit(measure: Measure, given: Unit) -> Option<Unit> {
    Unit::parse(measure.unit).filter(|unit| unit.dimension == given.dimension)
}

/// Returns the unit into which a value in the unit `given` is converted, or `None` if its dimension is wrong.
fn unit_for(measure: Measure, given: Unit) -> Option<Unit> {
    match measure {
        ANY => Some(given.in_si()),
        // A shaker's frequency is often given as its motor's speed, with one cycle to a revolution.
        FREQUENCY => own_unit(measure, given).or_else(|| {
            own_unit(
                Measure {
                    unit: "rev/s",
                    ..measure
                },
                given,
            )
        }),
        _ => own_unit(measure, given),
    }
}
