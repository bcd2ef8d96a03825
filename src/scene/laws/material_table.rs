//! Numbers a scene's materials, checks the names that refer to them, and assigns each starting particle its kind.

use crate::checks::check_name;
use crate::error::{Result, refuse};
use crate::geometry::Name;
use crate::particles::{Kinds, Particles, Quantity};
use crate::scene::definition::{Scene, in_group};
use crate::scene::interaction::first_interaction;
use crate::scene::keys::group::Group;
use crate::system::Kind;
use crate::wording::{excerpt, nearest, plain};
use crate::world::World;

/// Returns the numbers of the materials that a group's particles can have.
pub fn materials_of(scene: &Scene, group: &Group) -> Vec<usize> {
    match &group.materials {
        Some(names) => names.iter().map(|&name| scene.material_number(Some(name))).collect(),
        None => vec![scene.material_number(group.material)],
    }
}

/// Returns the numbers of the materials that any particle can have, in ascending order.
pub fn sphere_materials(scene: &Scene) -> Vec<usize> {
    let mut numbers: Vec<usize> = scene
        .groups
        .iter()
        .flat_map(|group| materials_of(scene, group))
        .collect();
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}

pub fn check_material_is_known(scene: &Scene, name: &Name) -> Result<()> {
    if scene.materials.contains_key(name) {
        return Ok(());
    }
    let known: Vec<&str> = scene.materials.keys().map(Name::as_str).collect();
    match nearest(name, known.iter().copied()) {
        Some(guess) => refuse!(
            "there is no material {}; did you mean `{guess}`? Known here: {}",
            excerpt(name),
            known.join(", ")
        ),
        None if !known.is_empty() => refuse!(
            "there is no material {}; add a table [materials.NAME] for it, or name one of {}",
            excerpt(name),
            known.join(", ")
        ),
        None => refuse!(
            "there is no material {}; add a table [materials.NAME] for it",
            excerpt(name)
        ),
    }
}

pub fn check_materials(scene: &Scene) -> Result<()> {
    if scene.contact.is_none() && !scene.materials.is_empty() {
        refuse!("[materials] apply only to spheres with contact forces; add a [contact] table, or remove them");
    }
    for (name, material) in &scene.materials {
        check_name(name)?;
        material
            .check()
            .map_err(|error| error.within(format_args!("[materials.{name}]")))?;
    }
    for (index, group) in scene.groups.iter().enumerate() {
        for name in group.material.iter().chain(group.materials.iter().flatten()) {
            check_material_is_known(scene, name).map_err(|error| in_group(error, index))?;
        }
    }
    match scene.container.and_then(|container| container.material) {
        Some(name) => check_material_is_known(scene, &name).map_err(|error| error.within("[box]")),
        None => Ok(()),
    }
}

/// Returns the kinds of this rank's starting particles. `files` holds the particles that each group has read, if
/// any.
pub fn material_kinds(scene: &Scene, files: &[Option<Particles>], ranks: World) -> Result<Kinds> {
    let mut kinds = Kinds::default();
    for (index, (group, rows)) in scene.own_rows(ranks).enumerate() {
        let (Some(Some(file)), Some(_)) = (files.get(index), &group.materials) else {
            kinds.push(
                first_interaction(scene).map_or(0, |interaction| interaction.kind_of(scene, index)),
                rows.len(),
            );
            continue;
        };
        if !file.has(Quantity::Material) {
            refuse!(
                "group {} has `materials`, but its file has no column `material` or `type`; add one, or give one `material`",
                index + 1
            );
        }
        let materials = materials_of(scene, group);
        for row in 0..file.len {
            let value = file.get(Quantity::Material, row);
            let Some(&material) = materials
                .get((value as usize).wrapping_sub(1))
                .filter(|_| value.fract() == 0.0)
            else {
                refuse!(
                    "{} has the material {}, but `materials` names only 1 to {}; add a name, or correct the file",
                    scene.describe(match file.column(Quantity::Id) {
                        Some(ids) => ids.get(row) as usize,
                        None => ranks.id_at_home(rows.start + row),
                    }),
                    plain(value),
                    materials.len()
                );
            };
            kinds.push(
                Kind {
                    is_fixed: group.fixed,
                    material,
                }
                .number(),
                1,
            );
        }
    }
    Ok(kinds)
}
