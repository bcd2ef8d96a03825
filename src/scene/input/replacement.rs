//! Implements `--input`, which replaces a scene's starting particles with those of a file.
//!
//! `use_input` points the groups at the file. After the file is read, `assign_input` divides its rows between them.

use super::open_file::OpenFile;
use super::types::{groups_of_types, tells_types_apart};
use crate::error::{Remark, Result, message};
use crate::geometry::Name;
use crate::scene::definition::Scene;
use crate::scene::keys::group::{Attached, Group};
use crate::scene::keys::type_key::{Types, listed};
use crate::scene::keys::values::Count;
use crate::scene::placement::rescale::settle_counts;
use crate::wording::excerpt;

impl Group {
    /// Returns a group that has this group's physical properties and reads the file of `source`.
    fn reading(&self, source: &Self) -> Self {
        Self {
            file: source.file.clone(),
            columns: source.columns.clone(),
            frame: source.frame,
            decimal: source.decimal,
            style: source.style,
            ..self.substance()
        }
    }

    /// Returns a group for starting particles that have the properties of this feed. `index` is the feed's index among
    /// the groups.
    fn start_of_feed(&self, index: usize, source: &Self) -> Self {
        Self {
            feed: Some(index as u32 + 1),
            total_mass: None,
            ..self.reading(source)
        }
    }
}

/// Replaces the starting particles with those of a file, as `--input` does. The groups keep their materials, and
/// feeds stay.
/// `source` is a group with only the keys that say what to read.
pub fn use_input(scene: &mut Scene, source: &Group) -> Result<()> {
    settle_counts(scene, 0)?;
    scene.groups.retain(|group| group.feed.is_none());
    for group in scene.groups.iter_mut().filter(|group| !group.is_feed()) {
        *group = Group {
            count: group.count.filter(|count| count.0 > 0),
            types: group.types.take(),
            ..group.reading(source)
        };
    }
    if scene.groups.iter().all(Group::is_feed) {
        let like_feed = scene.groups.first().map(|feed| feed.start_of_feed(0, source));
        scene.groups.push(like_feed.unwrap_or_else(|| source.clone()));
    }
    scene.input_replaces_groups = true;
    Ok(())
}

/// Sets the keys by which each group selects its rows of the input.
pub fn assign_input(scene: &mut Scene, source: &Group, file: &OpenFile, remarks: &mut Vec<Remark>) -> Result<()> {
    let types = file.rows.types();
    let groups = match file.total {
        0 => None,
        _ => groups_of_types(scene, &types, file, remarks)?,
    };
    let groups = groups.filter(|_| scene.groups.len() > 1 || types.len() > 1);
    if let Some(groups) = &groups {
        assign_by_type(scene, source, &types, groups, file, remarks);
    }
    if file.has_materials {
        take_materials_from(scene, file, remarks);
    }
    if groups.is_none() {
        assign_without_types(scene, file, remarks);
    }
    scene.input_replaces_groups = false;
    // Groups may have been added or removed, so the lines of the scene's text may not match them.
    scene.text = Attached(None);
    Ok(())
}

/// Assigns the input's rows by type. `groups` has the index of the group for each of `types`. A group that gets no
/// type stays, with no particles.
fn assign_by_type(
    scene: &mut Scene,
    source: &Group,
    types: &[i64],
    groups: &[usize],
    file: &OpenFile,
    remarks: &mut Vec<Remark>,
) {
    scene.groups.retain(|group| group.feed.is_none());
    let mut types_of = vec![Vec::new(); scene.groups.len()];
    for (&number, &index) in types.iter().zip(groups) {
        types_of[index].push(number);
    }
    let mut assignments = Vec::new();
    for (index, own) in types_of.iter().enumerate() {
        let group = &mut scene.groups[index];
        if !own.is_empty() && assignments.len() < 12 {
            let name = group.name.as_ref().map(|name| format!(" ({})", excerpt(name)));
            assignments.push(format!(
                "{} to group {}{}",
                listed(own, &file.legend),
                index + 1,
                name.unwrap_or_default()
            ));
        }
        let types = Some(Types::of(own.iter().copied(), &file.legend));
        if !group.is_feed() {
            group.types = types;
            group.count = own.is_empty().then_some(Count(0));
        } else if !own.is_empty() {
            let start = group.start_of_feed(index, source);
            scene.groups.push(Group { types, ..start });
        }
    }
    let noun = if file.legend.are_groups { "groups" } else { "types" };
    remarks.push(Remark::Note(message!(
        "{}: its {noun} are assigned as follows: {}",
        file.name,
        assignments.join("; ")
    )));
}

/// Makes the groups take each particle's material from the file. A checkpoint's materials are matched by name where
/// possible, and all others by their number in the scene's order.
fn take_materials_from(scene: &mut Scene, file: &OpenFile, remarks: &mut Vec<Remark>) {
    let own = scene.material_names();
    let Some(&first) = own.first() else { return };
    let mut names: Vec<Name> = Vec::new();
    for (index, &(name, is_used)) in file.materials.iter().enumerate() {
        let taken = match own.get(index) {
            _ if scene.materials.contains_key(&name) => name,
            Some(&numbered) => numbered,
            None if is_used => break,
            None => first,
        };
        if taken != name && is_used {
            remarks.push(Remark::Warning(message!(
                "{}: the scene has no material `{name}`, so particles of that material are given the material \
                 `{taken}`",
                file.name
            )));
        }
        names.push(taken);
    }
    let names = if file.materials.is_empty() { own } else { names };
    for group in scene
        .groups
        .iter_mut()
        .filter(|group| group.material.is_some() && !group.is_feed())
    {
        group.material = None;
        group.materials = Some(names.clone());
    }
}

/// Assigns the rows of an input that has no usable types. A file with as many rows as the scene has particles is
/// taken to be a frame of that scene, and fills the groups in order. Any other file goes to the first group that is
/// not fixed.
fn assign_without_types(scene: &mut Scene, file: &OpenFile, remarks: &mut Vec<Remark>) {
    scene.types.clear();
    for group in &mut scene.groups {
        group.types = None;
        if group.feed.take().is_some() {
            group.name = None;
        }
    }
    let count = file.total;
    if count == 0 {
        return scene.groups.retain(Group::is_feed);
    }
    let has_counts = scene.groups.iter().all(|group| group.count.is_some());
    if scene.groups.len() > 1 && has_counts && scene.count() == count && !scene.has_flow() {
        let firsts: Vec<usize> = scene.rows().map(|(_, rows)| rows.start).collect();
        for (group, first) in scene.groups.iter_mut().zip(firsts) {
            group.skip = Some(Count(first as u64));
        }
        return remarks.push(Remark::Note(message!(
            "{}: its rows fill the scene's groups in order, by their counts; to assign the rows differently, add a \
             column `group` to the file",
            file.name
        )));
    }
    let starting = || (0..scene.groups.len()).filter(|&index| !scene.groups[index].is_feed());
    let kept = starting().min_by_key(|&index| scene.groups[index].fixed).unwrap_or(0);
    if let Some(name) = scene.groups[kept].material
        && scene.groups.iter().any(|group| group.material != Some(name))
    {
        remarks.push(Remark::Warning(message!(
            "every particle of the input is given the material `{name}`; to keep several materials, give the file a \
             column `group`, `type` or `material`"
        )));
    } else if tells_types_apart(scene) && starting().count() > 1 && !file.has_materials {
        remarks.push(Remark::Warning(message!(
            "every {} of the input is put in group {}; to keep several kinds, give the file a column `group` or \
             `type`, or give the groups counts that add up to the input's total of {count}",
            if scene.contact.is_some() { "sphere" } else { "atom" },
            kept + 1
        )));
    }
    scene.groups[kept].count = None;
    let mut indices = 0..;
    scene
        .groups
        .retain(|group| indices.next() == Some(kept) || group.is_feed());
}
