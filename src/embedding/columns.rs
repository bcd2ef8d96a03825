//! Reads any of a frame's columns from a `Session` into memory.

use super::session::{Floats, Keywords, Session};
use crate::error::{Result, refuse};
use crate::particles::{Precision, Quantity};
use crate::run::check_available;
use crate::scene::{RunSettings, from_table};

/// The values of some columns, row by row.
pub enum Values {
    Floats(Floats),
    Integers(Vec<i64>),
}

impl Session {
    /// Returns the values of the columns that the key `columns` lists, and the number of columns.
    ///
    /// The values are integers if every column holds integers. Otherwise they are floats of the run's precision, or f64
    /// if there is an integer column or a mass that the run's precision cannot hold.
    pub fn get(&mut self, keywords: Keywords) -> Result<(Values, usize)> {
        let asked: RunSettings = from_table(keywords)?;
        asked.check()?;
        let Some(columns) = asked.columns else {
            refuse!("no columns are named; name at least one, such as x,y,z");
        };
        check_available(&columns, &self.declared)?;
        let precision = self.simulation.scene().precision();
        let has_wide_masses = columns.contains(&Quantity::Mass) && !self.simulation.properties().masses_fit(precision);
        let needs_f64 = |quantity: Quantity| quantity.is_integer() || (quantity == Quantity::Mass && has_wide_masses);
        if !columns.iter().copied().any(needs_f64) {
            let floats = Floats::of(self.simulation.table(&columns)?);
            return Ok((Values::Floats(floats), columns.len()));
        }
        // The other columns are still rounded to the run's precision, so that a value does not depend on its
        // neighbours.
        let precision_of = |quantity| if needs_f64(quantity) { Precision::F64 } else { precision };
        let mut values = Vec::with_capacity(self.count() * columns.len());
        self.simulation.each_chunk(&columns, |chunk| {
            for row in 0..chunk.len {
                values.extend(columns.iter().map(|&quantity| match quantity {
                    Quantity::Id => chunk.id(row) as f64,
                    _ => precision_of(quantity).round(chunk.get(quantity, row)),
                }));
            }
        })?;
        let values = if columns.iter().all(|quantity| quantity.is_integer()) {
            Values::Integers(values.into_iter().map(|value| value as i64).collect())
        } else {
            Values::Floats(Floats::F64(values))
        };
        Ok((values, columns.len()))
    }
}
