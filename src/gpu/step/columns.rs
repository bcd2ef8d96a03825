//! Lays out the declared columns on the device, and generates the WGSL that reads and writes them.
//!
//! The step's kernel has no binding to spare, so the columns share the buffer `motions`. A particle's slots of the
//! `Schema` are packed four to a record. Each record has two halves after those of the velocities, and `Control::side`
//! selects the current one.

use std::fmt::Write;
use std::ops::Range;

use crate::gpu::runtime::shader::Shader;
use crate::system::{Model, Schema};

/// Returns the number of records that a particle's slots fill.
pub fn records(schema: &Schema) -> usize {
    schema.width.div_ceil(4)
}

/// Returns the number of records that hold the slots which ghosts need. They come first.
pub fn ghost_records(schema: &Schema) -> usize {
    schema.ghost_width.div_ceil(4)
}

/// Returns the first of a record's two halves, counted in halves from the start of `motions`.
pub fn first_half(model: &Model, record: usize) -> usize {
    2 * record + if model.is_compensated { 4 } else { 2 }
}

/// Defines COLUMN_RECORDS, GHOST_RECORDS and FIRST_COLUMN_HALF, and the accessors.
pub fn define(shader: Shader, model: &Model) -> Shader {
    shader
        .count("COLUMN_RECORDS", records(&model.schema))
        .count("GHOST_RECORDS", ghost_records(&model.schema))
        .count("FIRST_COLUMN_HALF", first_half(model, 0))
        .declare(accessors(&model.schema))
}

/// Returns the WGSL of a struct `Columns`, which has a member for each column and for each compensation term, and of
/// `load_columns` and `store_columns`. Both functions take the index of the particle's velocity in `motions`.
fn accessors(schema: &Schema) -> String {
    let mut members: Vec<(String, Range<usize>)> = Vec::new();
    for column in &schema.columns {
        members.push((column.declared.name.to_owned(), column.slots.clone()));
        if column.declared.is_compensated {
            members.push((
                format!("{}_compensation", column.declared.name),
                column.compensations.clone(),
            ));
        }
    }
    // WGSL has no empty structs.
    let mut fields = String::from(if members.is_empty() { "unused: f32" } else { "" });
    let mut loads = String::new();
    let mut slots = vec!["0.0".to_owned(); 4 * records(schema)];
    for record in 0..records(schema) {
        _ = write!(
            loads,
            "let record_{record} = motions_at(column_record_at({record}u, at)); "
        );
    }
    for (name, own) in &members {
        let of_type = if own.len() == 1 {
            "f32".to_owned()
        } else {
            format!("vec{}<f32>", own.len())
        };
        let components: Vec<String> = own
            .clone()
            .map(|slot| format!("record_{}[{}]", slot / 4, slot % 4))
            .collect();
        _ = write!(fields, "{name}: {of_type}, ");
        _ = write!(loads, "columns.{name} = {of_type}({}); ", components.join(", "));
        for (component, slot) in own.clone().enumerate() {
            let selector = if own.len() == 1 {
                String::new()
            } else {
                format!("[{component}]")
            };
            slots[slot] = format!("columns.{name}{selector}");
        }
    }
    let mut stores = String::new();
    for (record, slots) in slots.chunks(4).enumerate() {
        _ = write!(
            stores,
            "set_motions(column_record_at({record}u, at), vec4({})); ",
            slots.join(", ")
        );
    }
    format!(
        "struct Columns {{ {fields} }}\n\
         fn load_columns(at: u32) -> Columns {{ var columns = Columns(); {loads}return columns; }}\n\
         fn store_columns(at: u32, columns: Columns) {{ {stores}}}"
    )
}
