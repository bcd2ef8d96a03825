//! The values of the keys that convert and turn the contents of a file.

use glam::{DAffine3, DVec3};
use serde::{Deserialize, Serialize};

use crate::geometry::{Triple, turn_about};
use crate::scene::parse::units::parse_number;
use crate::wording::excerpt;

/// A rotation by `degrees` about an axis through the origin.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rotation {
    pub axis: Triple,
    pub degrees: f64,
}

impl Rotation {
    pub fn turn(self) -> DAffine3 {
        turn_about(
            DVec3::ZERO,
            DVec3::from(self.axis.0).normalize() * self.degrees.to_radians(),
        )
    }
}

/// A file's unit of length, which is saved under the name that the user gave.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct LengthUnit {
    name: String,
    pub metres: f64,
}

impl TryFrom<String> for LengthUnit {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match parse_number(&format!("1 {name}"), "particles.radius") {
            Ok(metres) if name.starts_with(char::is_alphabetic) => Ok(Self { name, metres }),
            _ => Err(format!(
                "{} is not a unit of length; give one such as \"mm\", \"cm\" or \"in\"",
                excerpt(&name)
            )),
        }
    }
}

impl From<LengthUnit> for String {
    fn from(unit: LengthUnit) -> Self {
        unit.name
    }
}
