//! Particle types, as files give them by number or by name. A reader stores each particle's type as a number in the
//! column `Quantity::Group`, and the scene then maps types to groups.

use indexmap::IndexSet;

use crate::formats::text::numbers::{Notation, parse};

/// The names of the columns that can hold the types, in order of preference.
pub const TYPE_COLUMNS: [&str; 9] = [
    "group", "type", "types", "typeid", "atomtype", "matid", "species", "element", "symbol",
];

/// The meaning of the numbers in a file's type column.
#[derive(Debug, Clone, Default)]
pub struct TypeLegend {
    /// True if the types are the numbers of a scene's groups, as in a checkpoint or a column `group`.
    pub are_groups: bool,
    /// The number and name of each type that has a name. A type that the file gives only as a word has a negative
    /// number.
    pub names: Vec<(i64, String)>,
}

impl TypeLegend {
    pub fn name_of(&self, number: i64) -> Option<&str> {
        let (_, name) = self.names.iter().find(|(named, _)| *named == number)?;
        Some(name)
    }
}

/// The words that a type column holds in place of numbers, such as chemical symbols. They are numbered −1, −2, … in
/// order of appearance.
#[derive(Debug, Clone, Default)]
pub struct TypeWords(IndexSet<String>);

impl TypeWords {
    /// Returns the type that `text` stands for. Text that is not a non-negative integer is a word, and is added if new.
    #[inline]
    pub fn number_of(&mut self, text: &str) -> f64 {
        if let Ok(number) = text.parse::<u32>() {
            return number.into();
        }
        let index = match self.0.get_index_of(text) {
            Some(index) => index,
            None => match parse::<f64>(text, Notation::PLAIN) {
                Some(number) if number >= 0.0 && number.fract() == 0.0 => return number,
                _ => self.0.insert_full(text.to_owned()).0,
            },
        };
        -1.0 - index as f64
    }

    /// Adds the words of another part of the file, and returns a function that maps that part's type numbers to this
    /// set's.
    pub fn absorb(&mut self, other: &Self) -> impl Fn(f64) -> f64 + use<> {
        let numbers: Vec<f64> = other.0.iter().map(|word| self.number_of(word)).collect();
        move |number| {
            if number < 0.0 {
                numbers[(-1.0 - number) as usize]
            } else {
                number
            }
        }
    }

    pub fn into_names(self) -> Vec<(i64, String)> {
        (1..).map(|count: i64| -count).zip(self.0).collect()
    }
}
