//! The sections of a run with walls: the meshes that came from files, and the history of the walls' contacts.

use glam::DVec3;

use super::stream::Stream;
use crate::error::Result;
use crate::formats::sections::{Kind, Sections, Writer, damaged};
use crate::geometry::{Surface, Triangle};
use crate::scene::{Scene, load_walls, meshes_from_files};
use crate::system::{WallHistory, WallKey};

pub fn write_meshes(file: &mut Writer, scene: &Scene) -> Result<()> {
    let sizes: Vec<u32> = meshes_from_files(scene)
        .map(|mesh| mesh.primitives.len() as u32)
        .collect();
    let corners = meshes_from_files(scene).flat_map(Surface::triangles).flatten();
    file.words("mesh_sizes", &sizes)?;
    file.floats("meshes", &corners.flat_map(DVec3::to_array).collect::<Vec<_>>())
}

pub fn take_meshes(sections: &mut Sections, scene: &mut Scene) -> Result<()> {
    let sizes: Vec<usize> = sections
        .take_words("mesh_sizes")?
        .into_iter()
        .map(|[size]| size as usize)
        .collect();
    let corners = sections.take_floats::<3>("meshes", 3 * sizes.iter().sum::<usize>())?;
    let mut triangles = corners
        .as_chunks()
        .0
        .iter()
        .map(|corners| -> Triangle { corners.map(DVec3::from) });
    if !corners.as_flattened().iter().all(|part| (part * part).is_finite()) {
        return Err(damaged("meshes"));
    }
    let meshes: Vec<Surface> = sizes
        .iter()
        .map(|&size| Surface::mesh(triangles.by_ref().take(size).collect()))
        .collect();
    let files = scene.walls.iter().filter(|wall| wall.file().is_some()).count();
    if meshes.len() != files || meshes.iter().any(|mesh| mesh.primitives.is_empty()) {
        return Err(damaged("meshes"));
    }
    let mut meshes = meshes.into_iter();
    load_walls(scene, || meshes.next())
}

/// Returns the number of values that a contact takes in `wall_springs`: its normal, and its history padded with zeros
/// to at least six values.
fn record_width(history_width: usize) -> usize {
    3 + history_width.max(6)
}

/// Writes two sections: the particle and wall of each contact, and then its normal and its history.
pub fn write_history(stream: &mut Stream, history: &WallHistory, width: usize) -> Result<()> {
    stream.contacts(("wall_pairs", Kind::U32, 8), history, |key, _, bytes| {
        bytes.extend_from_slice(bytemuck::cast_slice(&[key.id, key.wall]));
    })?;
    let record_bytes = 8 * record_width(width);
    stream.contacts(
        ("wall_springs", Kind::F64, record_bytes),
        history,
        |key, values, bytes| {
            let end = bytes.len() + record_bytes;
            bytes.extend_from_slice(bytemuck::cast_slice(&key.normal.to_array()));
            bytes.extend_from_slice(bytemuck::cast_slice(values));
            bytes.resize(end, 0);
        },
    )
}

pub fn take_history(sections: &mut Sections, width: usize) -> Result<WallHistory> {
    let pairs = sections.take_words::<2>("wall_pairs")?;
    let records = sections.take_floats::<1>("wall_springs", pairs.len() * record_width(width))?;
    if !pairs.is_sorted_by_key(|&[id, _]| id) {
        return Err(damaged("wall_pairs"));
    }
    let mut history = WallHistory::new(width);
    for (&[id, wall], record) in pairs.iter().zip(records.as_flattened().chunks(record_width(width))) {
        let normal = DVec3::from_slice(record);
        history.push(WallKey { id, wall, normal }, |slot| record[3 + slot]);
    }
    Ok(history)
}
