//! Writes the newest version.

use std::ops::Range;
use std::path::Path;

use super::contents::{Progress, VERSION};
use super::{tables, walls};
use crate::error::{Error, Result};
use crate::formats::sections::Writer;
use crate::particles::{Field, Kinds, Particles, pieces};
use crate::scene::Scene;
use crate::system::{Ledger, Numerics, State};

/// Everything but the columns, which are too large to hold twice.
pub struct Saved<'a> {
    pub scene: &'a Scene,
    pub progress: &'a Progress,
    pub numerics: &'a Numerics,
    pub kinds: &'a Kinds,
    pub groups: &'a Kinds,
    pub ledger: Option<Ledger>,
    pub count: usize,
    pub state: Option<&'a State>,
}

type ReadPiece<'a> = &'a mut dyn FnMut(&[Field], Range<usize>) -> Result<Particles>;

fn json(value: &impl serde::Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|error| Error::input(format!("cannot save the run: {error}; rename it")))
}

/// Replaces the file only once the new one is whole and on the disk.
pub fn write(path: &Path, saved: &Saved, read_piece: ReadPiece) -> Result<()> {
    let mut file = Writer::create(path, VERSION)?;
    file.bytes("scene", saved.scene.to_toml()?.as_bytes())?;
    file.bytes("progress", &json(saved.progress)?)?;
    file.bytes("numerics", &json(saved.numerics)?)?;
    file.words("ids", id_runs(saved.count, read_piece)?.as_flattened())?;
    file.words("kinds", &run_words(saved.kinds))?;
    if let Some(ledger) = &saved.ledger {
        file.bytes("flow", &json(ledger)?)?;
        file.words("groups", &run_words(saved.groups))?;
    }

    let first_row = read_piece(&Field::STORED, 0..saved.count.min(1))?;
    for field in Field::STORED {
        let Some(column) = first_row.column(field) else {
            continue;
        };
        file.begin_column(field.name(), column.precision(), saved.count)?;
        for rows in pieces(saved.count) {
            if let Some(column) = read_piece(&[field], rows)?.column(field) {
                file.write(column.bytes())?;
            }
        }
        file.end_section()?;
    }
    if let Some(state) = saved.state {
        let springs = saved.scene.system().pair_law.map_or(0, |law| law.springs());
        write_state(&mut file, state, springs)?;
        if !saved.scene.walls.is_empty() {
            walls::write_meshes(&mut file, saved.scene)?;
            walls::write_springs(&mut file, &state.wall_springs)?;
        }
    }
    tables::write(&mut file, saved.scene)?;
    file.finish()
}

/// The value and the length of each run.
fn run_words(runs: &Kinds) -> Vec<u32> {
    runs.runs()
        .flat_map(|(value, rows)| [value, rows.len() as u32])
        .collect()
}

/// The first id and the length of each run of consecutive ids.
fn id_runs(count: usize, read_piece: ReadPiece) -> Result<Vec<[u32; 2]>> {
    let mut runs: Vec<[u32; 2]> = Vec::new();
    let mut add = |first: u32, length: u32| match runs.last_mut() {
        Some([start, so_far]) if start.wrapping_add(*so_far) == first => *so_far += length,
        _ => runs.push([first, length]),
    };
    for rows in pieces(count) {
        match read_piece(&[], rows.clone())?.ids {
            Some(ids) => ids.into_iter().for_each(|id| add(id, 1)),
            None => add(rows.start as u32, rows.len() as u32),
        }
    }
    Ok(runs)
}

fn write_state(file: &mut Writer, state: &State, springs: usize) -> Result<()> {
    file.words("anchors", state.anchors.as_flattened())?;
    file.floats("offsets", state.offsets.as_flattened())?;
    file.floats("half_velocities", state.velocities.as_flattened())?;
    file.floats("half_spins", state.spins.as_flattened())?;
    let remainders = [
        ("offsets_rest", &state.offset_remainders),
        ("velocities_rest", &state.velocity_remainders),
        ("spins_rest", &state.spin_remainders),
    ];
    for (name, values) in remainders {
        if !values.is_empty() {
            file.floats(name, values.as_flattened())?;
        }
    }
    let pairs: Vec<u32> = state
        .springs
        .iter()
        .flat_map(|spring| [spring.id, spring.partner.packed()])
        .collect();
    file.words("spring_pairs", &pairs)?;
    let stretches: Vec<[f64; 3]> = state
        .springs
        .iter()
        .flat_map(|spring| &spring.stretches[..springs])
        .copied()
        .collect();
    file.floats("springs", stretches.as_flattened())
}
