//! The sections that hold the rows of tabulated potentials, so that a run can resume without the files that they came
//! from.

use crate::error::Result;
use crate::formats::TableRow;
use crate::formats::sections::{Sections, Writer, damaged};
use crate::scene::{Scene, load_potentials, table_file_count, table_rows};

pub fn write(file: &mut Writer, scene: &Scene) -> Result<()> {
    if table_file_count(scene) == 0 {
        return Ok(());
    }
    let sizes: Vec<u32> = table_rows(scene).map(|rows| rows.len() as u32).collect();
    file.words("table_sizes", &sizes)?;
    file.floats("tables", table_rows(scene).collect::<Vec<_>>().concat().as_flattened())
}

/// Takes the tables from the checkpoint, and fits the scene's potentials without reading any other file.
pub fn take(sections: &mut Sections, scene: &mut Scene) -> Result<()> {
    let mut tables: Vec<Vec<TableRow>> = Vec::new();
    if table_file_count(scene) > 0 {
        let sizes = sections.take_words::<1>("table_sizes")?;
        let mut rows = sections
            .take_floats::<3>("tables", sizes.iter().map(|&[size]| size as usize).sum())?
            .into_iter();
        tables.extend(sizes.iter().map(|&[size]| rows.by_ref().take(size as usize).collect()));
    }
    let is_sound = |rows: &Vec<TableRow>| {
        rows.len() >= 4
            && rows[0][0] >= 0.0
            && rows.is_sorted_by(|a, b| a[0] < b[0])
            && rows.as_flattened().iter().all(|value| value.is_finite())
    };
    if tables.len() != table_file_count(scene) || !tables.iter().all(is_sound) {
        return Err(damaged("tables"));
    }
    let mut tables = tables.into_iter();
    load_potentials(scene, || tables.next())
}
