//! Decides which of a file's columns are used, and for what. `names` interprets one name at a time. This module
//! resolves conflicts among the names, and turns the parsed values into particles.

use super::header_warnings::{ignored_column_warnings, mixed_units_warning};
use super::loaded::{Loaded, ReadOptions};
use super::names::{Meaning, likely_meaning, meaning_with, stem, stem_and_unit, sure_meaning};
use super::types::{TYPE_COLUMNS, TypeLegend, TypeWords};
use crate::error::{Result, Setting, refuse};
use crate::particles::{Particles, Quantity, Real, with_values};
use crate::wording::{excerpt, grouped};

const MAX_COLUMNS: usize = 4096;

/// A file's columns, each with its meaning.
#[derive(Debug, Clone)]
pub struct Columns {
    pub names: Vec<String>,
    pub meanings: Vec<Meaning>,
    /// The column that the types come from. It may give the materials too.
    type_column: Option<usize>,
}

impl Columns {
    /// Interprets the names in a file's header. Ambiguous axis numbers and positions in mixed units are errors.
    pub fn from_header(names: Vec<String>, declared: &[Quantity]) -> Result<Self> {
        let has = |wanted: &str| names.iter().any(|name| stem_and_unit(name).0 == wanted);
        let is_red = |name: &str| stem_and_unit(name).0 == "r" && has("g") && has("b");
        let meanings = names
            .iter()
            .map(|name| {
                if is_red(name) {
                    Meaning::Ignored
                } else {
                    meaning_with(name, declared)
                }
            })
            .collect();
        let counts_from_one = |name: &&String| {
            let stem = stem_and_unit(name).0;
            stem.strip_suffix('1')
                .is_some_and(|word| sure_meaning(&stem) != Meaning::Ignored && !has(&format!("{word}0")))
        };
        if let Some(name) = names.iter().find(counts_from_one) {
            refuse!(
                cause!("the column {} could be the first axis or the second", excerpt(name)),
                "name the columns with {}",
                Setting::InputColumns
            );
        }
        let positions = names.iter().filter(|name| {
            sure_meaning(&stem_and_unit(name).0)
                .quantity()
                .is_some_and(|quantity| Quantity::POSITION.contains(&quantity))
        });
        let mut units = positions
            .map(|name| (name, stem_and_unit(name).1))
            .filter(|(_, unit)| !unit.is_empty());
        if let Some((first, unit)) = units.next()
            && let Some((other, _)) = units.find(|(_, other)| *other != unit)
        {
            refuse!(
                "{} and {} are in different units, which Motes does not convert; convert them to the same unit",
                excerpt(first),
                excerpt(other)
            );
        }
        Self::new(names, meanings)
    }

    /// Interprets the names that `--input-columns` gives, among which an unknown name is an error.
    pub fn from_user(names: &[String], declared: &[Quantity]) -> Result<Self> {
        let meaning = |name: &String| meaning_with(name, declared);
        if let Some(name) = names.iter().find(|name| {
            meaning(name) == Meaning::Ignored && !["_", "id", "type", "material", "group"].contains(&name.trim())
        }) {
            let known = Quantity::stored_with(declared)
                .map(Quantity::name)
                .collect::<Vec<_>>()
                .join(", ");
            refuse!(
                cause!("the list of column names has the unknown column {}", excerpt(name)),
                "in {}, use {}, diameter, id, type, or _ to skip one",
                Setting::InputColumns,
                known
            );
        }
        Self::new(names.to_vec(), names.iter().map(meaning).collect())
    }

    /// Finds the id column and resolves ambiguous names. There must be an x and a y, and no quantity may occur twice.
    pub fn new(names: Vec<String>, mut meanings: Vec<Meaning>) -> Result<Self> {
        let is_id =
            |name: &String| ["id", "particleid", "particleidentifier"].contains(&stem_and_unit(name).0.as_str());
        if let Some(column) = names
            .iter()
            .position(is_id)
            .filter(|&column| meanings[column] == Meaning::Ignored)
        {
            meanings[column] = Meaning::Id;
        }
        check_width(names.len())?;
        settle_likely_meanings(&names, &mut meanings);
        for quantity in Quantity::STORED {
            let mut found = names
                .iter()
                .zip(&meanings)
                .filter(|(_, meaning)| meaning.quantity() == Some(quantity))
                .map(|(name, _)| name);
            match (found.next(), found.next()) {
                (Some(first), Some(second)) => refuse!(
                    cause!(
                        "the columns {} and {} are duplicates: both mean `{}`",
                        excerpt(first),
                        excerpt(second),
                        quantity.name()
                    ),
                    "rename one, or choose with {}",
                    Setting::InputColumns
                ),
                (None, _) if [Quantity::X, Quantity::Y].contains(&quantity) => {
                    refuse!(
                        cause!(
                            "there is no column `{}` among {}",
                            quantity.name(),
                            listed(names.iter())
                        ),
                        "add that column, or name the columns with {}",
                        Setting::InputColumns
                    )
                }
                _ => {}
            }
        }
        Ok(Self {
            names,
            meanings,
            type_column: None,
        })
    }

    /// Marks the columns that hold the materials and the types, if `options` asks for them.
    pub fn with_type_columns(mut self, options: &ReadOptions) -> Self {
        let column_of = |wanted: &&str| self.names.iter().position(|name| stem(name) == *wanted);
        self.type_column = TYPE_COLUMNS.iter().filter(|_| options.wants_types).find_map(column_of);
        let material_column = options.material_columns.iter().find_map(column_of);
        for (column, quantity) in [
            (self.type_column, Quantity::Group),
            (material_column, Quantity::Material),
        ] {
            if let Some(column) = column {
                self.meanings[column] = Meaning::Value(quantity);
            }
        }
        self
    }

    /// Builds particles from `values`, which has an entry for each column that holds a quantity. Diameters become
    /// radii.
    pub fn particles<T: Real>(&self, values: Vec<Vec<T>>) -> Particles {
        fn halve<T: Real>(values: &mut [T]) {
            for value in values.iter_mut() {
                *value *= T::of(0.5);
            }
        }
        let mut particles = Particles::new(0..values.first().map_or(0, Vec::len));
        for ((meaning, quantity), values) in self
            .meanings
            .iter()
            .filter_map(|&meaning| Some((meaning, meaning.quantity()?)))
            .zip(values)
        {
            let mut column = T::column(values);
            if meaning == Meaning::Diameter {
                with_values!(&mut column, values => halve(values));
            }
            particles.set(quantity, column);
        }
        let types_give_materials = self.type_column.is_some() && !particles.has(Quantity::Group);
        if let Some(types) = particles.column(Quantity::Material).filter(|_| types_give_materials) {
            particles.set(Quantity::Group, types.clone());
        }
        particles
    }

    /// Returns a `Loaded` with the summary, warnings and type legend for `count` particles. The reader fills in the
    /// rest.
    pub fn described(&self, count: usize, words: TypeWords) -> Loaded {
        let is_red = |name: &String| stem(name) == "r";
        let ignored = (self.names.iter().zip(&self.meanings))
            .filter(|(name, meaning)| **meaning == Meaning::Ignored && !is_red(name))
            .map(|(name, _)| name);
        let mut warnings = ignored_column_warnings(&self.meanings, ignored);
        warnings.extend(mixed_units_warning(&self.names, &self.meanings));
        Loaded {
            summary: self.summary(count),
            warnings,
            types: TypeLegend {
                are_groups: self
                    .type_column
                    .is_some_and(|column| stem(&self.names[column]) == "group"),
                names: words.into_names(),
            },
            ..Loaded::default()
        }
    }

    fn summary(&self, count: usize) -> String {
        let columns = || self.names.iter().zip(&self.meanings);
        let describe = |(name, meaning): (&String, &Meaning)| {
            meaning.quantity().map(|quantity| {
                if name == quantity.name() {
                    name.clone()
                } else if quantity == Quantity::Group {
                    format!("{} as type", excerpt(name))
                } else {
                    format!("{} as {}", excerpt(name), quantity.name())
                }
            })
        };
        let mut summary = format!(
            "{} particles; used {}",
            grouped(count),
            columns().filter_map(describe).collect::<Vec<_>>().join(", ")
        );
        let ignored: Vec<&String> = columns()
            .filter(|(_, meaning)| matches!(meaning, Meaning::Ignored | Meaning::Id))
            .map(|(name, _)| name)
            .collect();
        if !ignored.is_empty() {
            summary += &format!("; ignored {}", listed(ignored.into_iter()));
        }
        if !self.meanings.contains(&Meaning::Value(Quantity::Z)) {
            summary += "; there is no z, so they lie in the plane z = 0";
        }
        summary
    }
}

/// Refuses a file that has more than `MAX_COLUMNS` columns.
pub fn check_width(columns: usize) -> Result<()> {
    if columns > MAX_COLUMNS {
        refuse!(
            "{} columns are more than the limit of {MAX_COLUMNS}; put each particle on its own row, and drop unused \
             columns",
            grouped(columns)
        );
    }
    Ok(())
}

fn listed<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> String {
    let more = if names.len() > 12 {
        format!(" and {} more", names.len() - 12)
    } else {
        String::new()
    };
    let shown = |name: &String| {
        if name.is_empty() {
            "an unnamed one".to_owned()
        } else {
            excerpt(name)
        }
    };
    names.take(12).map(shown).collect::<Vec<_>>().join(", ") + &more
}

/// Ignores each column with an ambiguous name whose quantity another column gives, and numbered columns such as `v2`
/// that lack the components 0 and 1.
fn settle_likely_meanings(names: &[String], meanings: &mut [Meaning]) {
    let stems: Vec<String> = names.iter().map(|name| stem(name)).collect();
    let is_likely: Vec<bool> = (names.iter().zip(&*meanings))
        .map(|(name, &meaning)| {
            sure_meaning(&stem_and_unit(name).0) == Meaning::Ignored && likely_meaning(name) == meaning
        })
        .collect();
    let has = |stem: String| stems.contains(&stem);
    let mut taken: Vec<Quantity> = (meanings.iter().zip(&is_likely))
        .filter_map(|(meaning, &is_likely)| meaning.quantity().filter(|_| !is_likely))
        .collect();
    if taken.iter().any(|quantity| Quantity::VELOCITY.contains(quantity)) {
        taken.extend(Quantity::VELOCITY);
    }
    // `d` is the most ambiguous name, so it comes last.
    let mut likely: Vec<usize> = (0..names.len()).filter(|&column| is_likely[column]).collect();
    likely.sort_by_key(|&column| stems[column] == "d");
    for column in likely {
        let Some(quantity) = meanings[column].quantity() else {
            continue;
        };
        let numbered = stems[column].strip_suffix(['0', '1', '2']);
        let is_partial = numbered.is_some_and(|word| !has(format!("{word}0")) || !has(format!("{word}1")));
        if is_partial || taken.contains(&quantity) {
            meanings[column] = Meaning::Ignored;
        } else {
            taken.push(quantity);
        }
    }
}
