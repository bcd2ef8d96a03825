//! The sections of the state that laws declare: one for each saved column of the `Schema`, and one for the running
//! totals.

use super::stream::Stream;
use crate::error::Result;
use crate::formats::sections::{Kind, Sections, damaged};
use crate::system::Schema;
use crate::system::store::rows::Rows;
use crate::system::store::schema::PlacedColumn;
use crate::world::ExactSum;

/// The start of the name of a column's section. It keeps the exact values apart from the quantity of the same name.
pub const COLUMN_PREFIX: char = '+';
pub const TOTALS: &str = "totals";

/// Returns each saved column with the name of its section.
fn saved(schema: &Schema) -> impl Iterator<Item = (String, &PlacedColumn)> {
    let columns = schema.columns.iter().filter(|column| column.declared.is_saved);
    columns.map(|column| (format!("{COLUMN_PREFIX}{}", column.declared.name), column))
}

/// Writes each particle's values of each saved column, followed by their compensation terms, in internal units.
pub fn write_columns(stream: &mut Stream, schema: &Schema, columns: &Rows) -> Result<()> {
    for (name, column) in saved(schema) {
        let bytes = 8 * column.all_slots().count() * stream.properties.len;
        stream.section(&name, Kind::F64, bytes, |rows| {
            let values = rows.flat_map(|row| column.all_slots().map(move |slot| columns.row(row)[slot]));
            Ok(values.flat_map(f64::to_ne_bytes).collect())
        })?;
    }
    Ok(())
}

/// Takes the saved columns of `count` particles. The slots of the other columns are left at 0.
pub fn take_columns(sections: &mut Sections, schema: &Schema, count: usize) -> Result<Rows> {
    let mut columns = Rows::zeros(schema.width, count);
    for (name, column) in saved(schema) {
        let width = column.all_slots().count();
        let values = sections.take_floats::<1>(&name, width * count)?;
        for (row, values) in values.chunks(width).enumerate() {
            for (slot, &[value]) in column.all_slots().zip(values) {
                columns.row_mut(row)[slot] = value;
            }
        }
    }
    Ok(columns)
}

/// Encodes each running total without rounding, as a JSON list of numbers that add up to it.
pub fn totals_as_json(totals: &[ExactSum]) -> serde_json::Value {
    totals.iter().map(ExactSum::parts).collect()
}

/// Takes the running totals. The section is absent if `count` is 0.
pub fn take_totals(sections: &mut Sections, count: usize) -> Result<Vec<ExactSum>> {
    if count == 0 {
        return Ok(Vec::new());
    }
    match serde_json::from_slice::<Vec<Vec<f64>>>(&sections.take_bytes(TOTALS)?) {
        Ok(totals) if totals.len() == count => Ok(totals.into_iter().map(ExactSum::from_iter).collect()),
        _ => Err(damaged(TOTALS)),
    }
}
