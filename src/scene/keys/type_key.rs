//! The `type` key of a group, which selects the rows of a particle file by their type. `scene::input` applies it.

use serde::{Deserialize, Serialize};

use crate::formats::TypeLegend;
use crate::wording::excerpt;

/// A particle type as a scene writes it, such as `2` or `"Ar"`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum TypeName {
    Number(u32),
    Word(String),
}

/// The value of a group's `type`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a type such as 2 or \"Ar\", or a list of types")]
pub enum Types {
    One(TypeName),
    Several(Vec<TypeName>),
}

impl From<u32> for Types {
    fn from(number: u32) -> Self {
        Self::One(TypeName::Number(number))
    }
}

impl Types {
    /// Builds the key from a file's type numbers. A negative number stands for a type that the file gives only as a
    /// word, which `legend` holds.
    pub(crate) fn of(types: impl Iterator<Item = i64>, legend: &TypeLegend) -> Self {
        let name = |number: i64| match u32::try_from(number) {
            Ok(number) => TypeName::Number(number),
            Err(_) => TypeName::Word(legend.name_of(number).unwrap_or_default().to_owned()),
        };
        match <[TypeName; 1]>::try_from(types.map(name).collect::<Vec<_>>()) {
            Ok([only]) => Self::One(only),
            Err(names) => Self::Several(names),
        }
    }

    /// Returns whether the key selects the file's type with this number.
    pub(crate) fn include(&self, number: i64, legend: &TypeLegend) -> bool {
        let is_it = |name: &TypeName| match name {
            TypeName::Number(own) => i64::from(*own) == number,
            TypeName::Word(word) => legend.name_of(number) == Some(word),
        };
        match self {
            Self::One(name) => is_it(name),
            Self::Several(names) => names.iter().any(is_it),
        }
    }
}

/// Formats up to 12 types for a message, as in "1, 2, `Ar`". `i64::MIN` stands for a type that is not an integer.
pub fn listed(types: &[i64], legend: &TypeLegend) -> String {
    let shown = |&number: &i64| match legend.name_of(number) {
        Some(word) if number < 0 => excerpt(word),
        _ if number == i64::MIN => "a type that is not a whole number".to_owned(),
        _ => number.to_string(),
    };
    let more = if types.len() > 12 { ", …" } else { "" };
    types.iter().take(12).map(shown).collect::<Vec<_>>().join(", ") + more
}
