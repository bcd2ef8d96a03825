//! Writes a checkpoint in the newest version of the format. `selection.rs` depends on the order of the sections.

use std::ops::Range;
use std::path::Path;

use super::arrangement::{self, Arrangement};
use super::contents::{Progress, VERSION};
use super::stream::Stream;
use super::{course, declared, tables, walls};
use crate::error::{Error, Result};
use crate::formats::sections::{Kind, Writer};
use crate::particles::{Column, Kinds, Particles, Precision, Quantity};
use crate::scene::course::Course;
use crate::scene::{Scene, build_system, to_toml};
use crate::system::{Ledger, Numerics, State};
use crate::world::{ExactSum, World};

/// Everything that a checkpoint saves except the particles' columns, which are too large to hold twice. With several
/// ranks, it describes the particles that are at home on this rank.
pub struct Saved<'a> {
    pub scene: &'a Scene,
    pub progress: &'a Progress,
    pub numerics: &'a Numerics,
    /// The particles' ids, kinds and groups.
    pub labels: &'a Particles,
    pub ledger: Option<Ledger>,
    pub state: Option<&'a State>,
    pub totals: &'a [ExactSum],
    /// The ranks of the run.
    pub world: World,
}

/// A function that fetches some quantities of a range of rows from the engine.
type ReadChunk<'a> = &'a mut dyn FnMut(&[Quantity], Range<usize>) -> Result<Particles>;

fn json(value: &impl serde::Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|error| {
        Error::input(format!(
            "cannot save the run: {error}; rename any file or folder whose path is not valid UTF-8"
        ))
    })
}

/// Writes a checkpoint, and replaces the old file only once the new one is complete and on the disk. All ranks call
/// this, and the first rank writes the file.
pub fn write(path: &Path, saved: &Saved, read_chunk: ReadChunk) -> Result<()> {
    let mut file = Writer::default();
    if saved.world.is_first() {
        file = Writer::create(path, VERSION)?;
    }
    file.bytes("scene", to_toml(saved.scene)?.as_bytes())?;
    if let Some(starts) = Arrangement::of(saved.scene) {
        file.bytes(arrangement::SECTION, &json(&starts)?)?;
    }
    if saved.scene.course != Course::default() {
        file.bytes(course::SECTION, &json(&saved.scene.course)?)?;
    }
    file.bytes("progress", &json(saved.progress)?)?;
    file.bytes("numerics", &json(saved.numerics)?)?;
    let mut stream = Stream::new(file, saved.labels);
    write_ids(&mut stream)?;
    write_runs(&mut stream, "kinds", &saved.labels.kinds)?;
    if let Some(ledger) = &saved.ledger {
        stream.file.bytes("flow", &json(ledger)?)?;
    }
    if saved.ledger.is_some() || saved.scene.groups.iter().any(|group| group.types.is_some()) {
        write_runs(&mut stream, "groups", &saved.labels.groups)?;
    }
    write_columns(&mut stream, read_chunk)?;
    if let Some(state) = saved.state {
        let system = build_system(saved.scene);
        write_state(&mut stream, state, system.history_width())?;
        declared::write_columns(&mut stream, &system.schema(&saved.numerics.units), &state.columns)?;
        if !saved.scene.walls.is_empty() {
            walls::write_meshes(&mut stream.file, saved.scene)?;
            walls::write_history(&mut stream, &state.wall_contacts, system.history_width())?;
        }
    }
    if !saved.totals.is_empty() {
        stream
            .file
            .bytes(declared::TOTALS, &json(&declared::totals_as_json(saved.totals))?)?;
    }
    tables::write(&mut stream.file, saved.scene)?;
    stream.file.finish()
}

/// Writes the first id and the length of each run of consecutive ids.
fn write_ids(stream: &mut Stream) -> Result<()> {
    let labels = stream.properties;
    let runs_of = |rows: Range<usize>| match &labels.ids {
        Some(ids) => ids[rows]
            .chunk_by(|a, b| a + 1 == *b)
            .map(|run| [run[0], run.len() as u32])
            .collect(),
        None => vec![[rows.start as u32, rows.len() as u32]],
    };
    stream.runs("ids", runs_of, |[first, length], next| {
        first.wrapping_add(length) == next
    })
}

/// Writes the value and the length of each run of equal values.
fn write_runs(stream: &mut Stream, name: &str, values: &Kinds) -> Result<()> {
    let runs_of = |rows: Range<usize>| {
        let within = values.within(rows);
        within.runs().map(|(value, rows)| [value, rows.len() as u32]).collect()
    };
    stream.runs(name, runs_of, |[value, _], next| value == next)
}

fn write_columns(stream: &mut Stream, read_chunk: ReadChunk) -> Result<()> {
    let count = stream.properties.len;
    let first_row = read_chunk(&Quantity::STORED, 0..count.min(1))?;
    // A rank that has no particles does not know which columns they have.
    let own = Quantity::STORED.map(|quantity| first_row.column(quantity).map(Column::precision));
    let of_ranks: Vec<(bool, [Option<Precision>; Quantity::STORED.len()])> =
        stream.properties.world.all_gather_values((count > 0, own));
    let precisions = of_ranks
        .into_iter()
        .find(|(has_particles, _)| *has_particles)
        .map_or(own, |(_, theirs)| theirs);
    for (quantity, precision) in Quantity::STORED.into_iter().zip(precisions) {
        let Some(precision) = precision else { continue };
        stream.section(quantity.name(), precision.into(), count * precision.bytes(), |rows| {
            let chunk = read_chunk(&[quantity], rows)?;
            Ok(chunk
                .column(quantity)
                .map(|column| column.bytes().to_vec())
                .unwrap_or_default())
        })?;
    }
    Ok(())
}

/// Writes the exact state. `width` is the number of values in the history of one contact.
fn write_state(stream: &mut Stream, state: &State, width: usize) -> Result<()> {
    stream.column("anchors", Kind::U32, &state.anchors)?;
    stream.column("offsets", Kind::F64, &state.offsets)?;
    stream.column("half_velocities", Kind::F64, &state.velocities)?;
    stream.column("half_spins", Kind::F64, &state.spins)?;
    let compensations = [
        ("offsets_rest", &state.offset_compensations),
        ("velocities_rest", &state.velocity_compensations),
        ("spins_rest", &state.spin_compensations),
    ];
    for (name, values) in compensations {
        if stream.properties.world.any(!values.is_empty()) {
            stream.column(name, Kind::F64, values)?;
        }
    }
    stream.contacts(("spring_pairs", Kind::U32, 8), &state.contacts, |key, _, bytes| {
        bytes.extend_from_slice(bytemuck::cast_slice(&[key.id, key.partner.packed()]));
    })?;
    stream.contacts(
        ("springs", Kind::F64, 8 * width),
        &state.contacts,
        |_, values, bytes| {
            bytes.extend_from_slice(bytemuck::cast_slice(values));
        },
    )
}
