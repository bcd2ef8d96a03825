//! Reads the files that a scene's groups name, and gives each group its rows. Setting up a scene calls `read_files`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::open_file::OpenFile;
use super::replacement::assign_input;
use super::transform::{check_in_plane, transform};
use super::types::tells_types_apart;
use crate::error::{Remark, Result, message, refuse};
use crate::formats::{Loaded, Origins, ReadOptions, source_name, types_among};
use crate::geometry::{Boundary, Container, Triple};
use crate::particles::{Particles, Precision, Quantity, Real, with_values};
use crate::scene::definition::Scene;
use crate::scene::interaction::declared_quantities;
use crate::scene::keys::group::{Attached, Group};
use crate::scene::keys::type_key::listed;
use crate::scene::keys::values::Count;
use crate::scene::placement::upright::warn_of_input_vertical;
use crate::world::World;

/// The placeholder file name of a group whose particles a program has passed in as arrays.
pub const IN_MEMORY: &str = "the arrays";

/// A function that reads a group's file. A higher layer passes it in, because the file may be a checkpoint, which
/// itself holds a scene.
pub type FileReader<'a> = &'a mut dyn FnMut(&Path, &ReadOptions) -> Result<Loaded>;

/// A file and the options for reading it. Groups with equal sources read the file only once.
type Source = (PathBuf, ReadOptions);

/// Reads each group's file, fills in the group's count, and adopts the file's box if the user gave none. Returns
/// one entry for each group, which is `None` if the group has no particles from a file. Each of `ranks` keeps its own
/// rows.
pub fn read_files(
    scene: &mut Scene,
    read: FileReader,
    storage: Precision,
    ranks: World,
    remarks: &mut Vec<Remark>,
) -> Result<Vec<Option<Particles>>> {
    let mut sources = file_sources(scene, storage, ranks);
    let mut open: Vec<(Source, OpenFile)> = Vec::new();
    let is_input = scene.input_replaces_groups;
    let first_reader = scene
        .groups
        .iter()
        .zip(&sources)
        .find_map(|(group, source)| Some((group.clone(), source.clone()?)));
    if let Some((group, source)) = first_reader.filter(|_| is_input) {
        let file = open_file(scene, &group, &source, read, remarks)?;
        assign_input(scene, &group, &file, remarks)?;
        sources = scene
            .groups
            .iter()
            .map(|group| group.file.as_ref().map(|_| source.clone()))
            .collect();
        open.push((source, file));
    }
    let mut loaded = vec![None; sources.len()];
    let mut first_id = 0usize;
    for (index, source) in sources.iter().enumerate() {
        if let (Some(source), None) = (source, &loaded[index]) {
            let mut file = match open.iter().position(|(known, _)| known == source) {
                Some(place) => open.swap_remove(place).1,
                None => open_file(scene, &scene.groups[index].clone(), source, read, remarks)?,
            };
            let reads_it = |other: &usize| sources[*other].as_ref() == Some(source);
            let is_needed_later = (index + 1..sources.len()).any(|other| reads_it(&other));
            if scene.groups[index].types.is_some() {
                // A feed has no starting particles, so the groups on either side of it still count as consecutive.
                let takers: Vec<usize> = (index..sources.len())
                    .filter(|&other| !scene.groups[other].is_feed())
                    .take_while(|other| reads_it(other) && scene.groups[*other].types.is_some())
                    .collect();
                for (&taker, particles) in takers
                    .iter()
                    .zip(take_types(scene, &takers, first_id, &mut file, ranks)?)
                {
                    loaded[taker] = Some(particles);
                }
            } else {
                let particles = take_range(scene, index, first_id, !is_needed_later, &mut file)?;
                remarks.extend(
                    (!is_input)
                        .then(|| warn_of_mixed_types(scene, index, &particles, &file))
                        .flatten(),
                );
                loaded[index] = Some(particles);
            }
            open.extend(is_needed_later.then(|| (source.clone(), file)));
        }
        first_id = first_id.saturating_add(scene.groups[index].len());
    }
    if is_input && scene.contact.is_some() && ranks.any(drops_materials(scene, &loaded)) {
        remarks.push(Remark::Warning(message!(
            "the materials of the input are dropped in each group that has no `material`, and that group's particles \
             use the constants in [contact]; to keep the materials, define them under [materials] and name one in \
             each group"
        )));
    }
    for (group, particles) in scene.groups.iter().zip(&mut loaded) {
        particles.take_if(|_| group.len() == 0);
        let Some(particles) = particles else { continue };
        if scene.is_flat() {
            check_in_plane(group, particles, ranks)?;
        }
        transform(group, particles);
    }
    Ok(loaded)
}

/// Returns whether this rank has read a particle with a material into a group that has none.
fn drops_materials(scene: &Scene, loaded: &[Option<Particles>]) -> bool {
    scene.groups.iter().zip(loaded).any(|(group, particles)| {
        let has_material = |file: &Particles| {
            file.has(Quantity::Material) && (0..file.len).any(|row| file.get(Quantity::Material, row) > 0.0)
        };
        group.material.is_none() && group.materials.is_none() && particles.as_ref().is_some_and(has_material)
    })
}

/// Returns each group's file and read options, or `None` for a group that has no file.
fn file_sources(scene: &Scene, storage: Precision, ranks: World) -> Vec<Option<Source>> {
    let is_input = scene.input_replaces_groups;
    let is_typed = |group: &Group| group.types.is_some() && !is_input;
    let typed_with_materials: Vec<&Group> = (scene.groups.iter())
        .filter(|group| is_typed(group) && group.materials.is_some())
        .collect();
    let wants_types = tells_types_apart(scene)
        || scene.groups.len() > 1
        || !scene.types.is_empty()
        || scene.groups.iter().any(|group| group.types.is_some());
    let options_of = |group: &Group| {
        // Groups that divide one file's types between them must read it with the same options.
        let shares_materials = is_typed(group) && typed_with_materials.iter().any(|other| other.file == group.file);
        ReadOptions {
            may_be_empty: is_input && scene.has_feeds(),
            columns: group.columns.clone(),
            frame: group.frame,
            decimal: group.decimal,
            style: group.style,
            material_columns: if group.materials.is_some() || shares_materials {
                &["material", "type"]
            } else if is_input && !scene.materials.is_empty() {
                &["material"]
            } else {
                &[]
            },
            wants_types,
            storage,
            range: scene.precision(),
            world: ranks,
            declared: declared_quantities(scene),
        }
    };
    let source_of = |group: &Group| Some((group.file.clone()?, options_of(group)));
    scene.groups.iter().map(source_of).collect()
}

/// Reads a file for `group`, which is the first group that takes rows from it.
fn open_file(
    scene: &mut Scene,
    group: &Group,
    (path, options): &Source,
    read: FileReader,
    remarks: &mut Vec<Remark>,
) -> Result<OpenFile> {
    let name = source_name(path);
    let mut file = read(path, options)?;
    if let (true, Some(Ok(stated)), Some(own)) = (file.lacks_boundary, &mut file.container, scene.container) {
        stated.boundary = own.boundary;
    }
    remarks.push(Remark::Note(message!("{name}: {}", file.summary)));
    remarks.extend(
        file.warnings
            .iter()
            .map(|warning| Remark::Warning(message!("{name}: {warning}"))),
    );
    remarks.extend(file.up.and_then(|up| warn_of_input_vertical(scene, &name, up)));
    if let Some(Ok(stated)) = &mut file.container {
        [stated.min, stated.max] =
            [stated.min, stated.max].map(|corner| Triple(corner.0.map(|x| x * group.file_unit())));
    }
    // Particles that are moved have left the file's box behind.
    let is_moved = group.rotate.is_some() || group.translate.is_some();
    adopt_box(scene, file.container.take().filter(|_| !is_moved), &name, remarks)?;
    unwrap_on_open_axes(scene, &mut file.particles, &file.image_shifts);
    Ok(OpenFile {
        name,
        total: file.total(),
        legend: std::mem::take(&mut file.types),
        has_materials: file.particles.has(Quantity::Material),
        materials: std::mem::take(&mut file.materials),
        origins: file.take_origins().map(Arc::new),
        rows: file.into_rows(options.world),
    })
}

/// Takes the rows that a group's `skip` and `count` select. `is_last` says that no later group reads the file, so
/// its rows may be moved out.
fn take_range(
    scene: &mut Scene,
    index: usize,
    first_id: usize,
    is_last: bool,
    file: &mut OpenFile,
) -> Result<Particles> {
    let total = file.total;
    let group = &mut scene.groups[index];
    let first = group.skip.map_or(0, |skip| skip.0 as usize);
    let count = group
        .count
        .map_or(total.saturating_sub(first), |count| count.0 as usize);
    if count == 0 || first + count > total || (group.skip.is_none() && count != total) {
        refuse!(
            "{} has {total} particles, which disagrees with `count` and `skip` of group {}; remove those keys",
            file.name,
            index + 1
        );
    }
    group.count = Some(Count(count as u64));
    group.provenance = Attached(file.origins.clone());
    let taken = file.rows.take(first..first + count, first_id, is_last);
    taken.map_err(|error| error.within(&file.name))
}

/// Takes the rows of consecutive groups that each have a `type`. `takers` holds the indices of those groups.
fn take_types(
    scene: &mut Scene,
    takers: &[usize],
    first_id: usize,
    file: &mut OpenFile,
    ranks: World,
) -> Result<Vec<Particles>> {
    let OpenFile { name, legend, .. } = &*file;
    let types = file.rows.types();
    if types.is_empty() {
        refuse!(
            "group {} has a `type`, but {name} has no column `type` or `group`; add one, or remove the key",
            takers[0] + 1
        );
    }
    let mut taker_of = std::collections::BTreeMap::new();
    for &number in &types {
        let takes = |place: &usize| {
            scene.groups[takers[*place]]
                .types
                .iter()
                .any(|own| own.include(number, legend))
        };
        match (0..takers.len()).filter(takes).collect::<Vec<_>>()[..] {
            [] => {}
            [place] => drop(taker_of.insert(number, place)),
            [first, second, ..] => refuse!(
                "groups {} and {} both take the type {} of {name}; give that type to only one group",
                takers[first] + 1,
                takers[second] + 1,
                listed(&[number], legend)
            ),
        }
    }
    let present = listed(&types, legend);
    let taken = (file.rows)
        .take_by_type(file.total, takers.len(), first_id, |number| {
            taker_of.get(&number).copied()
        })
        .map_err(|error| error.within(&file.name))?;
    // A rank knows only its own rows, so with ranks a message cannot name a particle's line.
    let origins = file.origins.as_ref().filter(|_| ranks.is_alone()).map(|origins| {
        Arc::new(Origins {
            taken_rows: Some((first_id, taken.rows)),
            ..Origins::clone(origins)
        })
    });
    for (&index, &(_, found)) in takers.iter().zip(&taken.groups) {
        let group = &mut scene.groups[index];
        match group.count {
            None if found == 0 => refuse!(
                "{} has no particles of the type of group {}, and its types are {present}; correct `type`",
                file.name,
                index + 1
            ),
            Some(Count(count)) if count != found as u64 => refuse!(
                "{} has {found} particles of the type of group {}, whose count is {count}; remove `count`",
                file.name,
                index + 1
            ),
            _ => group.count = Some(Count(found as u64)),
        }
        group.provenance = Attached(origins.clone());
    }
    Ok(taken.groups.into_iter().map(|(particles, _)| particles).collect())
}

/// Warns if a group with no `type` has taken particles of several types.
fn warn_of_mixed_types(scene: &Scene, index: usize, particles: &Particles, file: &OpenFile) -> Option<Remark> {
    if !tells_types_apart(scene) || scene.groups[index].materials.is_some() {
        return None;
    }
    let types = Some(types_among(particles)).filter(|types| types.len() > 1)?;
    Some(Remark::Warning(message!(
        "{} has the types {}, and group {} treats them all alike; give each type a group with the key `type`, or \
         list them all in this group's `type`",
        file.name,
        listed(&types, &file.legend),
        index + 1
    )))
}

/// Adds the shifts of the file's image flags to the positions along open axes. Along any other axis a particle
/// stays where the file puts it, however often it has wrapped round.
fn unwrap_on_open_axes(scene: &Scene, particles: &mut Particles, shifts: &[Vec<f64>; 3]) {
    for axis in (0..3).filter(|&axis| scene.boundary()[axis] == Boundary::Open) {
        let Some(column) = particles.column_mut(Quantity::POSITION[axis]) else {
            continue;
        };
        with_values!(column, values => for (value, shift) in values.iter_mut().zip(&shifts[axis]) {
            *value = Real::of(value.wide() + shift);
        });
    }
}

/// Uses the box that a file states, unless the user gave a box or the scene has mutual gravity.
fn adopt_box(
    scene: &mut Scene,
    stated: Option<Result<Container>>,
    name: &str,
    remarks: &mut Vec<Remark>,
) -> Result<()> {
    let user_gave_one = scene.fit_box || (scene.container.is_some() && !scene.box_is_default);
    let Some(stated) = stated.filter(|_| !user_gave_one && scene.mutual_gravity.is_none()) else {
        return Ok(());
    };
    let stated = stated.map_err(|error| error.within(name))?;
    stated.check().map_err(|error| error.within(name))?;
    let boundary = stated.boundary.map(|boundary| boundary.name()).join(", ");
    remarks.push(Remark::Note(message!(
        "{name}: using its box, {} ({boundary})",
        stated.region()
    )));
    scene.container = Some(stated.replacing(scene.container));
    scene.box_is_default = false;
    Ok(())
}
