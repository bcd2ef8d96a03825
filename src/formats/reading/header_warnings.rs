//! Warnings about a file's header: ignored columns that look as if they matter, and mixed units.

use super::names::{Meaning, is_length_unit, stem};
use crate::particles::Quantity;
use crate::wording::excerpt;

/// A quantity that a column's name can suggest.
struct Noun {
    noun: &'static str,
    /// A file that has one of these fields needs no other column for the quantity.
    quantities: &'static [Quantity],
    /// Words that suggest it as any part of a name.
    parts: &'static [&'static str],
    /// Words that suggest it only as the whole name, apart from an axis.
    wholes: &'static [&'static str],
}

const NOUNS: [Noun; 4] = [
    Noun {
        noun: "a spin",
        quantities: &Quantity::SPIN,
        parts: &["angvel", "angular", "angmom", "omega"],
        wholes: &[],
    },
    Noun {
        noun: "a size",
        quantities: &[Quantity::Radius],
        parts: &["radius", "radii", "diam", "size", "volume"],
        wholes: &["r", "rp", "dp", "dia", "vol", "rad", "d"],
    },
    Noun {
        noun: "a velocity",
        quantities: &Quantity::VELOCITY,
        parts: &["veloc", "speed", "momentum", "momenta"],
        wholes: &["u", "v", "vel", "velo", "up", "vp"],
    },
    Noun {
        noun: "a mass",
        quantities: &[Quantity::Mass],
        parts: &["mass", "density", "weight"],
        wholes: &["rho"],
    },
];

/// A warning for each quantity that `ignored` names seem to hold, and that the columns in use do not give.
pub fn doubt_ignored<'a>(meanings: &[Meaning], ignored: impl Iterator<Item = &'a String>) -> Vec<String> {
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
        let suggested = NOUNS.iter().find(|quantity| {
            quantity.parts.iter().any(|part| stem.contains(part)) || quantity.wholes.contains(&without_axis)
        });
        if let Some(Noun { noun, quantities, .. }) = suggested
            && !quantities.iter().any(has)
            && !reported.contains(noun)
        {
            reported.push(noun);
            let known: Vec<&str> = quantities.iter().map(|quantity| quantity.name()).collect();
            warnings.push(format!(
                "the column {} looks like {noun}, but is ignored; to use it, give it as `{}`",
                excerpt(name),
                known.join("`, `")
            ));
        }
    }
    warnings
}

/// The unit of length in a label such as `x [mm]`, `d_um` or `vx (m/s)`.
fn length_unit(label: &str) -> Option<String> {
    let label = label.to_lowercase().replace(" in ", " ");
    let mut words = label.split(['[', ']', '(', ')', '/', '_', ' ']).skip(1);
    Some(match words.find(|word| is_length_unit(word))? {
        "µm" | "μm" => "um".to_owned(),
        "å" => "angstrom".to_owned(),
        unit => unit.to_owned(),
    })
}

/// `labels` has each column's name, followed by its unit if the file states one.
pub fn doubt_units(labels: &[String], meanings: &[Meaning]) -> Option<String> {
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
        "the header has two units of length, in {} and {}, and Motes does not convert units; give all columns in one",
        excerpt(first),
        excerpt(other)
    ))
}
