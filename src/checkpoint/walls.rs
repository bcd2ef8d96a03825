//! The sections of a run with walls: the meshes that came from files, and the history of the walls' contacts.

use glam::DVec3;

use super::stream::Stream;
use crate::error::Result;
use crate::formats::sections::{Kind, Sections, Writer, damaged};
use crate::geometry::{Surface, Triangle};
use crate::scene::{Scene, load_walls, meshes_from_files};
use crate::system::WallHistory;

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

/// Writes two sections: the particle and wall of each history, and then its normal and its two displacements.
pub fn write_histories(stream: &mut Stream, springs: &[WallHistory]) -> Result<()> {
    let id_of = |history: &WallHistory| history.id;
    stream.contacts(("wall_pairs", Kind::U32, 8), springs, id_of, |history, bytes| {
        bytes.extend_from_slice(bytemuck::cast_slice(&[history.id, history.wall]));
    })?;
    stream.contacts(("wall_springs", Kind::F64, 72), springs, id_of, |history, bytes| {
        let vectors = [
            history.normal.to_array(),
            history.displacements[0],
            history.displacements[1],
        ];
        bytes.extend_from_slice(bytemuck::cast_slice(&vectors));
    })
}

pub fn take_histories(sections: &mut Sections) -> Result<Vec<WallHistory>> {
    let pairs = sections.take_words::<2>("wall_pairs")?;
    let vectors = sections.take_floats::<3>("wall_springs", 3 * pairs.len())?;
    if !pairs.is_sorted_by_key(|&[id, _]| id) {
        return Err(damaged("wall_pairs"));
    }
    let history = |(&[id, wall], &[normal, slid, rolled]): (&[u32; 2], &[[f64; 3]; 3])| WallHistory {
        id,
        wall,
        normal: normal.into(),
        displacements: [slid, rolled],
    };
    Ok(pairs.iter().zip(vectors.as_chunks().0).map(history).collect())
}
