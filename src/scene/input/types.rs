//! Chooses the group for each particle type of an `--input` file, and checks the scene key `types`, which can list
//! those groups.

use super::open_file::OpenFile;
use crate::error::{Error, Remark, Result, Setting, message, refuse};
use crate::particles::Particles;
use crate::scene::definition::{Scene, in_group};
use crate::scene::keys::group::Group;
use crate::scene::keys::type_key::listed;
use crate::wording::{counted, excerpt};

/// Checks the scene key `types` and each group's key `feed`.
pub fn check_types(scene: &Scene) -> Result<()> {
    let has_typed_groups = scene.groups.iter().any(|group| group.types.is_some());
    if !scene.types.is_empty() && !scene.input_replaces_groups && !has_typed_groups {
        refuse!(
            cause!("`types` says which groups the types of an input belong to, but there is no input"),
            "name one with {}, or remove `types`",
            Setting::Input
        );
    }
    if let Some(name) = scene.types.iter().find(|name| group_named(scene, name).is_none()) {
        refuse!(
            "`types` names the group {}, so exactly one [[particles]] table needs that name; correct it",
            excerpt(name)
        );
    }
    for (index, group) in scene.groups.iter().enumerate() {
        let is_feed = |number: u32| {
            scene
                .groups
                .get((number as usize).wrapping_sub(1))
                .is_some_and(Group::is_feed)
        };
        if let Some(number) = group.feed.filter(|&number| !is_feed(number)) {
            let error = message!(
                "`feed` is {number}, but group {number} has no rate, so it is not a feed; give the number of a group \
                 that has a rate"
            );
            return Err(in_group(Error::input(error), index));
        }
    }
    Ok(())
}

/// Returns the index of the only group with this name. A group that holds a feed's starting particles has the
/// feed's name too, and is ignored.
fn group_named(scene: &Scene, name: &str) -> Option<usize> {
    let is_it = |(_, group): &(usize, &Group)| group.feed.is_none() && group.name.as_deref() == Some(name);
    let mut found = scene.groups.iter().enumerate().filter(is_it);
    found.next().filter(|_| found.next().is_none()).map(|(index, _)| index)
}

/// Returns whether the scene maps types to groups whose numbers may differ. The scene's own frames then need the
/// column `group`, since a dump's `type` would be mapped a second time when it is read back.
pub fn renumbers_types(scene: &Scene) -> bool {
    let has_other_types = |(number, group): (u32, &Group)| {
        group.len() > 0
            && group
                .types
                .as_ref()
                .is_some_and(|own| *own != group.feed.unwrap_or(number).into())
    };
    !scene.types.is_empty() || (1..).zip(&scene.groups).any(has_other_types)
}

/// Returns whether a frame's rows are out of the order of the groups, although the groups' counts add up. This is a
/// collective operation.
pub fn has_mixed_groups(scene: &Scene, particles: &Particles) -> bool {
    !scene.has_flow()
        && scene.groups.iter().any(|group| group.types.is_some())
        && particles
            .world
            .any(particles.groups != scene.starting_groups(particles.world))
}

/// Returns whether the scene's forces can differ from group to group.
pub fn tells_types_apart(scene: &Scene) -> bool {
    scene.contact.is_some() || scene.lennard_jones.is_some() || scene.pair.is_some()
}

/// Returns the index of the group for each of `types`, or `None` if the input's types cannot be used.
///
/// The first rule that matches every type wins: the scene's list `types`, the groups' `type` keys, the groups'
/// names, and then the groups' numbers.
pub fn groups_of_types(
    scene: &Scene,
    types: &[i64],
    file: &OpenFile,
    remarks: &mut Vec<Remark>,
) -> Result<Option<Vec<usize>>> {
    let OpenFile { name, legend, .. } = file;
    if types.is_empty() {
        if !scene.types.is_empty() {
            remarks.push(Remark::Warning(message!(
                "{name} has no column `type` or `group`, so the scene's `types` does nothing"
            )));
        }
        return Ok(None);
    }
    let each = |group_of: &dyn Fn(i64) -> Option<usize>| -> Option<Vec<usize>> {
        types.iter().map(|&number| group_of(number)).collect()
    };
    let by_name = |number: i64| group_named(scene, legend.name_of(number)?);
    let place = |number: i64| usize::try_from(number).ok()?.checked_sub(1);
    if !legend.are_groups && !scene.types.is_empty() {
        let by_list = |number| group_named(scene, scene.types.get(place(number)?)?);
        let Some(groups) = each(&by_list).or_else(|| each(&by_name)) else {
            refuse!(
                "{name} has the types {}, but `types` names groups only for 1 to {}; give it a name for each type",
                listed(types, legend),
                scene.types.len()
            );
        };
        return Ok(Some(groups));
    }
    let by_key = |number: i64| {
        let takes = |group: &Group| group.types.as_ref().is_some_and(|own| own.include(number, legend));
        scene.groups.iter().position(takes).filter(|_| !legend.are_groups)
    };
    if let Some(groups) = each(&by_key).or_else(|| each(&by_name)) {
        return Ok(Some(groups));
    }
    // A group with `materials` reads the types as its materials.
    if !legend.are_groups && scene.groups.iter().any(|group| group.materials.is_some()) {
        return Ok(None);
    }
    let count = scene.groups.iter().filter(|group| group.feed.is_none()).count();
    let by_number = each(&|number| place(number).filter(|&index| index < count));
    // A file of grains alone, all of type 1, is not meant for a scene's fixed floor.
    if let Some(groups) = by_number.filter(|groups| groups.iter().any(|&index| !scene.groups[index].fixed)) {
        let contradicted = types.iter().zip(&groups).find_map(|(&number, &index)| {
            let named = by_key(number).or_else(|| by_name(number))?;
            (named != index).then_some((number, index, named))
        });
        if let Some((number, index, named)) = contradicted {
            remarks.push(Remark::Warning(message!(
                "{name} has the types {}, and not all of them match a group's `type` or name, so types are assigned \
                 to groups by number: {} goes to group {} and not to group {}; give each type a group",
                listed(types, legend),
                listed(&[number], legend),
                index + 1,
                named + 1
            )));
        } else if types.len() == 1 && count > 1 && file.total == scene.count() && !scene.has_flow() {
            remarks.push(Remark::Warning(message!(
                "every particle of {name} has the same type, so all go to group {}, although the groups' counts add \
                 up to the file's number of rows; to fill the groups in order, remove the column of types from the \
                 file",
                groups[0] + 1
            )));
        }
        for (&number, &index) in types
            .iter()
            .zip(&groups)
            .filter(|(_, index)| scene.groups[**index].fixed)
        {
            let found = file.rows.count_of_type(number);
            if found != scene.groups[index].len() {
                remarks.push(Remark::Warning(message!(
                    "{name} has {} of type {number}, which will never move, since group {number} is fixed; if that is \
                     wrong, choose the groups with the key `types`",
                    counted(found, "particle")
                )));
            }
        }
        return Ok(Some(groups));
    }
    // Dropping a single type loses nothing, so it draws a warning only if no group has its number.
    let is_beyond_groups = count > 1 && types[0] > count as i64;
    if is_beyond_groups || types.len() > 1 && (tells_types_apart(scene) || count > 1) {
        let remedy = match (legend.are_groups, types[0] < 0) {
            (true, _) => "give the scene a [[particles]] table for each",
            (false, true) => "give the scene a [[particles]] table with the name of each",
            (false, false) => {
                "number them from 1 and give the scene a [[particles]] table for each, or list their groups in `types`"
            }
        };
        remarks.push(Remark::Warning(message!(
            "{name} has the {} {}, which are dropped, since they do not match the scene's {}; to keep them, {remedy}",
            if legend.are_groups { "groups" } else { "types" },
            listed(types, legend),
            counted(count, "group")
        )));
    }
    Ok(None)
}
