//! Warnings about a file's header: ignored columns that seem to hold a physical quantity, and mixed units of length.

use super::names::{Meaning, is_length_unit, stem};
use crate::particles::Quantity;
use crate::wording::excerpt;

/// A physical property, and the column names that suggest it.
struct Property {
    /// The property as a warning names it.
    noun: &'static str,
    /// The quantities that give the property. There is no warning if the file has one of them.
    quantities: &'static [Quantity],
    /// Words that suggest the property anywhere in a name.
    parts: &'static [&'static str],
    /// Words that suggest the property only as the whole name, apart from an axis suffix.
    wholes: &'static [&'static str],
}

const PROPERTIES: [Property; 4] = [
    Property {
        noun: "a spin",
        quantities: &Quantity::SPIN,
        parts: &["angvel", "angular", "angmom", "omega"],
        wholes: &[],
    },
    Property {
        noun: "a size",
        quantities: &[Quantity::Radius],
        parts: &["radius", "radii", "diam", "size", "volume"],
        wholes: &["r", "rp", "dp", "dia", "vol", "rad", "d"],
    },
    Property {
        noun: "a velocity",
        quantities: &Quantity::VELOCITY,
        parts: &["veloc", "speed", "momentum", "momenta"],
        wholes: &["u", "v", "vel", "velo", "up", "vp"],
    },
    Property {
        noun: "a mass",
        quantities: &[Quantity::Mass],
        parts: &["mass", "density", "weight"],
        wholes: &["rho"],
    },
];

/// Returns a warning for each property that the `ignored` columns seem to hold and the columns in use do not give.
pub fn ignored_column_warnings<'a>(meanings: &[Meaning], ignored: impl Iterator<Item = &'a String>) -> Vec<String> {
    let has = |quantity: &Quantity| meanings.iter().any(|meaning| meaning.quantity() == Some(*quantity));
    let mut warnings = Vec::new();
    let mut reported = Vec::new();
    for name in ignored {
        let stem = stem(name);
        let without_axis = stem.strip_suffix(['x', 'y', 'z', '0', '1', '2', '3']).unwrap_or(&stem);
        if name == "q" || stem.ends_with("charge") || stem.ends_with("charges") {
            warnings.push(format!(
                "the column {} looks like a charge, and is ignored, since Motes has no electrostatics",
                excerpt(name)
            ));
        }
        let suggested = PROPERTIES.iter().find(|property| {
            property.parts.iter().any(|part| stem.contains(part)) || property.wholes.contains(&without_axis)
        });
        if let Some(Property { noun, quantities, .. }) = suggested
            && !quantities.iter().any(has)
            && !reported.contains(noun)
        {
            reported.push(noun);
            let known: Vec<&str> = quantities.iter().map(|quantity| quantity.name()).collect();
            warnings.push(format!(
                "the column {} looks like {noun}, but is ignored; to use it, rename it to `{}`",
                excerpt(name),
                known.join("`, `")
            ));
        }
    }
    warnings
}

/// Returns the unit of length in a label such as `x [mm]`, `d_um` or `vx (m/s)`.
fn length_unit(label: &str) -> Option<String> {
    let label = label.to_lowercase().replace(" in ", " ");
    let mut words = label.split(['[', ']', '(', ')', '/', '_', ' ']).skip(1);
    Some(match words.find(|word| is_length_unit(word))? {
        "µm" | "μm" => "um".to_owned(),
        "å" => "angstrom".to_owned(),
        unit => unit.to_owned(),
    })
}

/// Returns a warning if the columns in use have two units of length. `labels` has each column's name, followed by its
/// unit if the file states one.
pub fn mixed_units_warning(labels: &[String], meanings: &[Meaning]) -> Option<String> {
    let has_length = |quantity: Quantity| {
        quantity == Quantity::Radius || Quantity::POSITION.contains(&quantity) || Quantity::VELOCITY.contains(&quantity)
    };
    let mut units = labels
        .iter()
        .zip(meanings)
        .filter(|(_, meaning)| meaning.quantity().is_some_and(has_length))
        .filter_map(|(label, _)| Some((label, length_unit(label)?)));
    let (first, unit) = units.next()?;
    let (other, _) = units.find(|(_, other)| *other != unit)?;
    Some(format!(
        "the header has two units of length, in {} and {}, and Motes does not convert units; convert all columns to \
         the same unit",
        excerpt(first),
        excerpt(other)
    ))
}
