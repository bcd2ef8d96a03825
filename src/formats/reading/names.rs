//! Interprets a column's name, as other programs and users spell it: `x`, `Points:0` and `pos_x [m]` all mean x.
//! `columns` applies this to a whole header.

use crate::particles::{AXES, Quantity};

/// What a column of a file holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Meaning {
    Ignored,
    Value(Quantity),
    /// A diameter, which is halved to give the radius.
    Diameter,
    /// An integer that every row must have, such as a dump's atom id or a stream's step.
    Label,
    /// An id that serves only to name the row in messages, and only if it is an integer in every row.
    Id,
}

impl Meaning {
    /// Returns true if every row must have a number in the column. A type need not, since it may be a word.
    pub fn is_number(self) -> bool {
        self.quantity().is_some_and(|quantity| quantity != Quantity::Group)
    }

    pub fn quantity(self) -> Option<Quantity> {
        match self {
            Self::Value(quantity) => Some(quantity),
            Self::Diameter => Some(Quantity::Radius),
            Self::Ignored | Self::Label | Self::Id => None,
        }
    }
}

const LENGTH_UNITS: [&str; 14] = [
    "m", "mm", "cm", "km", "um", "µm", "μm", "nm", "å", "angstrom", "au", "pc", "kpc", "in",
];

pub fn is_length_unit(text: &str) -> bool {
    LENGTH_UNITS.contains(&text.trim_matches(['[', ']', '(', ')']).to_lowercase().as_str())
}

/// Splits a name into its stem and its unit, both in lower case and without punctuation.
pub fn stem_and_unit(name: &str) -> (String, String) {
    let name = name.to_lowercase();
    let bracket = name
        .find(['[', '(', '/'])
        .filter(|&at| !matches!(name[at + 1..].trim_end_matches([']', ')']), "0" | "1" | "2" | "3"));
    let suffix = name
        .rfind(['_', ' '])
        .filter(|&at| is_length_unit(&name[at + 1..]) || ["kg", "mps"].contains(&&name[at + 1..]));
    let (stem, unit) = name.split_at(bracket.or(suffix).unwrap_or(name.len()));
    let letters = |text: &str| text.chars().filter(|c| c.is_alphanumeric()).collect();
    (letters(stem), letters(unit))
}

/// Returns a name in lower case, without its unit, its punctuation or a leading `particle`.
pub fn stem(name: &str) -> String {
    let stem = stem_and_unit(name).0;
    stem.strip_prefix("particle").map(String::from).unwrap_or(stem)
}

pub fn meaning(name: &str) -> Meaning {
    match sure_meaning(&stem_and_unit(name).0) {
        Meaning::Ignored => likely_meaning(name),
        sure => sure,
    }
}

/// Returns the meaning of a name in a scene whose laws declare the quantities `declared`.
pub fn meaning_with(name: &str, declared: &[Quantity]) -> Meaning {
    match meaning(name) {
        Meaning::Ignored => {
            let stem = stem(name);
            Quantity::stored_with(declared)
                .find(|&quantity| is_written_as(quantity, &stem))
                .map_or(Meaning::Ignored, Meaning::Value)
        }
        known => known,
    }
}

/// Returns true if `stem` is that of a name which the quantity has in one of the frame formats.
fn is_written_as(quantity: Quantity, stem: &str) -> bool {
    let is_stem_of = |name: &str| name.chars().filter(|c| c.is_alphanumeric()).eq(stem.chars());
    let is_component = quantity.vector().is_some_and(|vector| {
        [vector.vtk_name, vector.xyz_name].into_iter().any(|array| {
            (component_names(array, vector.components().count()).iter())
                .zip(vector.components())
                .any(|(name, component)| component == quantity && is_stem_of(name))
        })
    });
    is_component
        || [quantity.name(), quantity.xyz_name(), quantity.lammps_name()]
            .into_iter()
            .any(is_stem_of)
}

/// Returns a column name for each of the `width` components of an array, such as `pos.x`, `pos.y` and `pos.z`.
pub fn component_names(array: &str, width: usize) -> Vec<String> {
    match width {
        1 => vec![array.to_owned()],
        3 => AXES.map(|axis| format!("{array}.{axis}")).to_vec(),
        _ => (1..=width).map(|part| format!("{array} part {part}")).collect(),
    }
}

/// Returns true if a VTK array of this name and width is the vector that one of `quantities` belongs to.
pub fn is_vtk_vector(array: &str, width: usize, quantities: impl IntoIterator<Item = Quantity>) -> bool {
    (quantities.into_iter().filter_map(Quantity::vector))
        .any(|vector| vector.vtk_name == array && vector.components().count() == width)
}

/// Returns the meaning of an ambiguous name, which holds only if no column has a clearer name for the same quantity.
pub fn likely_meaning(name: &str) -> Meaning {
    let stem = stem(name);
    match stem.as_bytes() {
        b"rad" => Meaning::Value(Quantity::Radius),
        b"d" | b"diameters" => Meaning::Diameter,
        [b'v' | b'u', digit @ b'0'..=b'2'] => Meaning::Value(Quantity::VELOCITY[usize::from(digit - b'0')]),
        // OpenFOAM calls the velocity `U`, whereas `ux` is often a displacement.
        [b'u', axis @ b'x'..=b'z'] if name.starts_with('U') => {
            Meaning::Value(Quantity::VELOCITY[usize::from(axis - b'x')])
        }
        _ => sure_meaning(&stem),
    }
}

/// Returns the meaning of an unambiguous stem, such as `vx`, `xvelocity` or `velocity0`.
pub fn sure_meaning(stem: &str) -> Meaning {
    let vectors = [
        (
            Quantity::POSITION,
            &[
                "",
                "p",
                "pos",
                "position",
                "positions",
                "point",
                "points",
                "coord",
                "coords",
                "coordinate",
                "coordinates",
            ][..],
        ),
        (Quantity::VELOCITY, &["v", "vel", "velo", "velocity", "velocities"]),
        (Quantity::SPIN, &["w", "omega", "spin", "angularvelocity"]),
    ];
    for (quantities, words) in vectors {
        for (quantity, (letter, digit)) in quantities.into_iter().zip([('x', '0'), ('y', '1'), ('z', '2')]) {
            let is_long_word = |word: &&str| word.len() >= 3;
            let rests = [
                stem.strip_suffix(letter),
                stem.strip_prefix(letter).filter(is_long_word),
                stem.strip_suffix(digit).filter(is_long_word),
            ];
            if rests.into_iter().flatten().any(|rest| words.contains(&rest)) {
                return Meaning::Value(quantity);
            }
        }
    }
    match stem {
        "r" | "radius" | "radii" => Meaning::Value(Quantity::Radius),
        "diameter" | "diam" => Meaning::Diameter,
        "m" | "mass" | "masses" => Meaning::Value(Quantity::Mass),
        _ => Meaning::Ignored,
    }
}
