//! The rows of one section of a LAMMPS data file, such as `Atoms`, as `lammps_data` collects them.

use std::collections::HashMap;

use crate::error::{Result, refuse};
use crate::formats::reading::origins::Origins;
use crate::formats::text::numbers::{Notation, parse};
use crate::wording::excerpt;
use crate::world::World;

/// A section's rows as numbers. A type label is replaced by its numeric type.
#[derive(Default)]
pub struct Section {
    /// The values of the rows that this rank keeps, in row-major order.
    pub values: Vec<f64>,
    /// The number of columns.
    pub width: usize,
    /// A bit for each column that is written as an integer in every row, including the rows of other ranks.
    integer_columns: u32,
    pub origins: Origins,
    /// The ranks that read the section. Each keeps only the rows for whose ids it is the home rank.
    pub world: World,
    /// The number of rows on all ranks.
    pub total: usize,
}

impl Section {
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(self.width.max(1))
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = f64> {
        self.rows().map(move |row| row[column])
    }

    pub fn is_integer(&self, column: usize) -> bool {
        self.integer_columns >> column & 1 == 1
    }

    /// Returns the number of the file's line that holds `row`.
    pub fn line(&self, row: usize) -> usize {
        self.origins.lines.of(row).unwrap_or_default()
    }

    /// Adds a row, whose first word must be an id or a type. `labels` maps type labels to numeric types.
    pub fn add(&mut self, words: &[&str], line: usize, labels: &HashMap<String, f64>) -> Result<()> {
        if self.total == 0 {
            self.width = words.len();
            self.integer_columns = u32::MAX;
        }
        if words.len() != self.width {
            refuse!(
                "line {line}: {} values where the rows above have {}; correct it",
                words.len(),
                self.width
            );
        }
        for (column, &word) in words.iter().enumerate() {
            let label = labels.get(word).copied();
            let Some(value) = label
                .or_else(|| parse(word, Notation::PLAIN))
                .filter(|value: &f64| value.is_finite())
            else {
                refuse!(
                    "line {line}, column {}: {} is not a finite number; give one",
                    column + 1,
                    excerpt(word)
                );
            };
            if label.is_none() && word.parse::<i64>().is_err() {
                self.integer_columns &= !1u32.unbounded_shl(column as u32);
            }
            self.values.push(value);
        }
        let id = self.values[self.values.len() - self.width];
        if !self.is_integer(0) || id < 0.0 {
            refuse!(
                "line {line}: {} is not an id or a type; give a whole number",
                excerpt(words[0])
            );
        }
        self.total += 1;
        if !self.world.is_home(id as usize) {
            self.values.truncate(self.values.len() - self.width);
            return Ok(());
        }
        self.origins.lines.note(self.origins.ids.len(), line);
        self.origins.ids.push(id as u64);
        Ok(())
    }

    pub fn sort_by_id(&mut self) -> Result<()> {
        let order = self.origins.sort_by_id()?;
        self.values = order
            .iter()
            .flat_map(|&row| &self.values[row * self.width..][..self.width])
            .copied()
            .collect();
        Ok(())
    }
}
