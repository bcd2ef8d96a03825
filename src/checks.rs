//! Checks of a single value from the user. Each error names the key that holds the value.

use crate::error::{Result, refuse};
use crate::wording::{excerpt, plain};

pub fn finite(key: &str, value: f64) -> Result<()> {
    if !value.is_finite() {
        refuse!("{key} is {value}; give a finite number");
    }
    Ok(())
}

pub fn all_finite(key: &str, values: [f64; 3]) -> Result<()> {
    values.iter().try_for_each(|&value| finite(key, value))
}

pub fn positive(key: &str, value: f64) -> Result<()> {
    if !(value > 0.0 && value.is_finite()) {
        refuse!("{key} is {}; give a finite number above 0", plain(value));
    }
    Ok(())
}

pub fn not_negative(key: &str, value: f64) -> Result<()> {
    if !(value >= 0.0 && value.is_finite()) {
        refuse!("{key} is {}; give a finite number of 0 or more", plain(value));
    }
    Ok(())
}

pub fn between(key: &str, value: f64, low: f64, high: f64) -> Result<()> {
    if !(low..=high).contains(&value) {
        refuse!("{key} is {}; give a number from {low} to {high}", plain(value));
    }
    Ok(())
}

/// Checks that `vector` can be normalised.
pub fn direction(key: &str, vector: [f64; 3]) -> Result<()> {
    positive(&format!("the length of {key}"), glam::DVec3::from(vector).length())
}

/// Checks that a name has only letters, digits, `_` and `-`, since it becomes part of the names of output columns.
pub fn check_name(name: &str) -> Result<()> {
    if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
        refuse!(
            "the name {} may have only letters, digits, _ and -; change it",
            excerpt(name)
        );
    }
    Ok(())
}
