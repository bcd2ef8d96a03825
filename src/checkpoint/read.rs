//! Reads a checkpoint of any version. The file may be damaged, so its contents are validated before an engine uses
//! them.

use std::io::Read;
use std::path::Path;

use super::arrangement::{self, Arrangement};
use super::contents::{Checkpoint, Progress, VERSION};
use super::selection::{KeptRecords, Selection};
use super::{course, declared, tables, version_1, walls};
use crate::error::{Result, refuse};
use crate::formats::sections::{Section, Sections, damaged};
use crate::formats::unreadable;
use crate::particles::{Column, Kinds, Particles, Quantity};
use crate::scene::{Scene, build_system, check_feeds, check_scene, material_kinds};
use crate::system::{ContactHistory, ContactKey, Ledger, Numerics, Partner, State, System, WallHistory};
use crate::wording::excerpt;
use crate::world::World;

/// Reads a checkpoint file. With several ranks, each rank keeps the particles that are at home on it.
pub fn open(path: &Path, world: World) -> Result<Checkpoint> {
    let file = std::fs::File::open(path).map_err(unreadable);
    file.and_then(|file| read(file, world))
        .map_err(|error| error.within(path.display()))
}

fn take_json<T: serde::de::DeserializeOwned>(sections: &mut Sections, name: &str) -> Result<T> {
    serde_json::from_slice(&sections.take_bytes(name)?).map_err(|_| damaged(name))
}

pub(super) fn read(input: impl Read, world: World) -> Result<Checkpoint> {
    let mut selection = Selection::new(world);
    let mut sections = Sections::read(input, VERSION, &mut |part| selection.retain(part))?;
    let mut scene = Scene::from_toml(&String::from_utf8_lossy(&sections.take_bytes("scene")?))?;
    let progress: Progress = take_json(&mut sections, "progress")?;
    scene.derived_dt = progress.derived_dt;
    if sections.has(course::SECTION) {
        course::apply(take_json(&mut sections, course::SECTION)?, &mut scene, progress.step)?;
    }
    check_scene(&scene)?;
    if !scene.walls.is_empty() {
        walls::take_meshes(&mut sections, &mut scene)?;
    }
    tables::take(&mut sections, &mut scene)?;
    if sections.has(arrangement::SECTION) {
        take_json::<Arrangement>(&mut sections, arrangement::SECTION)?.apply(&mut scene, progress.step)?;
    }
    let system = build_system(&scene);
    let mut particles = take_columns(&mut sections)?;
    particles.world = scene.distributing_ranks(world);
    if particles.total() != scene.count() && !scene.has_flow() {
        return Err(damaged("x"));
    }
    let id_runs = match sections.version {
        ..2 => vec![[0, scene.count() as u32]],
        _ => sections.take_words("ids")?,
    };
    let rows = KeptRecords::of_ids(&id_runs, particles.world);
    particles.ids = ids_of(&id_runs, &particles)?;
    let numerics = if sections.version < 2 {
        particles.kinds = material_kinds(&scene, &[], particles.world)?;
        version_1::upgrade(&mut sections, &scene, &particles)?
    } else {
        particles.kinds = take_runs(&mut sections, "kinds", &rows, system.kinds.len())?;
        take_json(&mut sections, "numerics")?
    };
    let mut ledger = None;
    particles.groups = scene.starting_groups(particles.world);
    if scene.has_flow() || scene.groups.iter().any(|group| group.types.is_some()) {
        particles.groups = take_runs(&mut sections, "groups", &rows, scene.groups.len())?;
    }
    if scene.has_flow() {
        check_feeds(&scene)?;
        ledger = Some(take_ledger(&mut sections, &scene, &particles)?);
    }
    if !numerics.suits(&system) {
        return Err(damaged("numerics"));
    }
    let state = if system.is_free_flight() {
        None
    } else {
        Some(take_state(&mut sections, &system, &numerics, &particles)?)
    };
    let totals = declared::take_totals(&mut sections, system.totals())?;
    // Ignoring an unknown section would silently continue a different run.
    if let Some(name) = sections.names().next() {
        refuse!(
            "the checkpoint has a section {} from a newer version of Motes; upgrade Motes",
            excerpt(name)
        );
    }
    Ok(Checkpoint {
        scene,
        progress,
        numerics,
        particles,
        state,
        ledger,
        totals,
        world,
    })
}

fn take_columns(sections: &mut Sections) -> Result<Particles> {
    let mut particles = Particles::default();
    for quantity in Quantity::STORED {
        let column = match sections.take(quantity.name()) {
            Some(Section::F32(values)) => Column::F32(values),
            Some(Section::F64(values)) => Column::F64(values),
            None if !Quantity::POSITION.contains(&quantity) => continue,
            _ => return Err(damaged(quantity.name())),
        };
        if quantity == Quantity::X {
            particles.len = column.len();
        }
        if column.len() != particles.len {
            return Err(damaged(quantity.name()));
        }
        particles.set(quantity, column);
    }
    Ok(particles)
}

/// Expands runs of ids, each a first id and a length, into the ids of this rank's rows. Returns `None` if every id
/// equals its row.
fn ids_of(runs: &[[u32; 2]], particles: &Particles) -> Result<Option<Vec<u32>>> {
    let count = particles.len;
    let world = particles.world;
    if runs == [[0, count as u32]] && world.is_alone() {
        return Ok(None);
    }
    if runs.iter().map(|&[_, length]| length as usize).sum::<usize>() != particles.total() {
        return Err(damaged("ids"));
    }
    let own = runs
        .iter()
        .flat_map(|&[first, length]| world.at_home(first as usize..first.saturating_add(length) as usize));
    let ids: Vec<u32> = own.flatten().map(|id| id as u32).collect();
    if ids.len() != count || !ids.is_sorted_by(|a, b| a < b) || ids.last().is_some_and(|&last| last >= i32::MAX as u32)
    {
        return Err(damaged("ids"));
    }
    Ok(Some(ids))
}

/// Takes a run-length encoded section, checks that every value is below `limit`, and returns the values of this rank's
/// rows.
fn take_runs(sections: &mut Sections, name: &str, rows: &KeptRecords, limit: usize) -> Result<Kinds> {
    let mut runs = Kinds::default();
    for [value, length] in sections.take_words(name)? {
        if value as usize >= limit {
            return Err(damaged(name));
        }
        runs.push(value, length as usize);
    }
    if runs.len() as u32 != rows.total as u32 {
        return Err(damaged(name));
    }
    let mut own = Kinds::default();
    rows.runs.iter().for_each(|rows| own.append(&runs.within(rows.clone())));
    Ok(own)
}

fn take_ledger(sections: &mut Sections, scene: &Scene, particles: &Particles) -> Result<Ledger> {
    let ledger: Ledger = take_json(sections, "flow")?;
    let first_free = particles.len.checked_sub(1).map_or(0, |last| particles.id(last) + 1);
    let mut amounts = ledger.inserted.iter().chain(&ledger.removed);
    let is_sound = ledger.steps_between_events > 0
        && ledger.next_id as usize >= first_free
        && ledger.inserted.len() == scene.feeding_groups().count()
        && ledger.removed.len() == scene.sinks.len()
        && amounts.all(|amount| amount.count <= ledger.next_id.into());
    if is_sound { Ok(ledger) } else { Err(damaged("flow")) }
}

fn take_state(sections: &mut Sections, system: &System, numerics: &Numerics, particles: &Particles) -> Result<State> {
    let count = particles.len;
    let spin_count = if system.has_spheres() { count } else { 0 };
    let mut compensations = |name: &str, count| {
        if sections.has(name) {
            sections.take_floats(name, count)
        } else {
            Ok(Vec::new())
        }
    };
    let state = State {
        offset_compensations: compensations("offsets_rest", count)?,
        velocity_compensations: compensations("velocities_rest", count)?,
        spin_compensations: compensations("spins_rest", spin_count)?,
        ids: (0..count).map(|row| particles.id(row) as u32).collect(),
        anchors: sections.take_words("anchors")?,
        offsets: sections.take_floats("offsets", count)?,
        velocities: sections.take_floats("half_velocities", count)?,
        spins: sections.take_floats("half_spins", spin_count)?,
        columns: declared::take_columns(sections, &system.schema(&numerics.units), count)?,
        wall_contacts: if system.walls.is_empty() {
            WallHistory::new(system.history_width())
        } else {
            walls::take_history(sections, system.history_width())?
        },
        contacts: take_history(sections, system.history_width(), particles)?,
    };
    if let Some(grid) = &numerics.grid {
        let is_held = |anchor: &[u32; 3]| (0..3).all(|axis| grid.lattice[axis].holds(anchor[axis]));
        if state.anchors.len() != count || !state.anchors.iter().all(is_held) {
            return Err(damaged("anchors"));
        }
    }
    Ok(state)
}

/// Takes the history of the contacts with particles and the box, each of which has `width` values.
fn take_history(sections: &mut Sections, width: usize, particles: &Particles) -> Result<ContactHistory> {
    let pairs = sections.take_words::<2>("spring_pairs")?;
    let values = sections.take_floats::<1>("springs", pairs.len() * width)?;
    if !pairs.is_sorted_by_key(|&[id, _]| id) || pairs.iter().any(|&[id, _]| particles.row_of(id as usize).is_none()) {
        return Err(damaged("spring_pairs"));
    }
    let mut history = ContactHistory::new(width);
    for (&[id, partner], values) in pairs.iter().zip(values.as_flattened().chunks(width.max(1))) {
        let partner = Partner::unpacked(partner);
        history.push(ContactKey { id, partner }, |slot| values[slot]);
    }
    Ok(history)
}
