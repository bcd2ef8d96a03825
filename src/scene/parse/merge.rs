//! Edits a scene as a TOML table. Stages and `--set` both change a scene in this way, and then deserialise it again.

use toml::{Table, Value};

use super::load::scene_from_table;
use crate::error::{Error, Result, refuse};
use crate::scene::definition::Scene;
use crate::wording::{excerpt, guess_or_stop, nearest};

/// Sets of keys that say the same thing in different ways. Giving one of them removes the others from its table.
const ALTERNATIVES: [&[&str]; 10] = [
    &["steps", "duration"],
    &["every", "interval"],
    &["rate", "mass_rate"],
    &["count", "packing"],
    &["radius", "diameter"],
    &["mass", "density", "total_mass"],
    &["material", "materials"],
    &["acceleration", "force"],
    &["potential", "table"],
    &["mesh", "shape"],
];
/// The keys whose tables come in several forms, such as a range or a distribution. Two forms cannot be merged.
const KEYS_WITH_FORMS: [&str; 5] = ["radius", "diameter", "mass", "velocity", "mesh"];
/// The keys whose tables hold names that the user has chosen, among which there are no alternatives.
pub const KEYS_WITH_NAMES: [&str; 2] = ["parameters", "materials"];

pub fn table_of<T: serde::Serialize>(keys: &T) -> Result<Table> {
    Table::try_from(keys)
        .map_err(|error| Error::input(format!("the scene cannot be changed: {error}; rename the file")))
}

/// Returns the keys that differ between two tables, in the order of the first and then the second.
pub fn differing_keys<'a>(old: &'a Table, new: &'a Table) -> impl Iterator<Item = &'a str> {
    let keys = old.keys().chain(new.keys().filter(|&key| !old.contains_key(key)));
    keys.filter(|&key| old.get(key) != new.get(key)).map(String::as_str)
}

/// Returns the scene that an edited table describes. What is not a key comes from `original`.
pub fn edited_scene(original: &Scene, table: Table) -> Result<Scene> {
    let edited = scene_from_table(table)?;
    Ok(Scene {
        box_is_default: original.box_is_default && edited.container == original.container,
        fit_box: original.fit_box,
        input_replaces_groups: original.input_replaces_groups,
        derived_dt: original.derived_dt,
        course: original.course.clone(),
        ..edited
    })
}

/// Refuses a new material that nothing uses and whose name is close to a known one, since that is a misspelt change.
pub fn check_new_materials(original: &Scene, edited: &Scene) -> Result<()> {
    let of_groups = edited
        .groups
        .iter()
        .flat_map(|group| group.material.iter().chain(group.materials.iter().flatten()));
    let of_walls = edited.walls.iter().flat_map(|wall| &wall.material);
    let of_box = edited.container.iter().flat_map(|container| &container.material);
    let used: Vec<_> = of_groups.chain(of_walls).chain(of_box).collect();
    for name in edited
        .materials
        .keys()
        .filter(|name| !original.materials.contains_key(*name) && !used.contains(name))
    {
        if let Some(guess) = nearest(name, original.materials.keys().map(|known| known.as_str())) {
            refuse!(
                "the scene has no material {}, and nothing uses it; did you mean `{guess}`?",
                excerpt(name)
            );
        }
    }
    Ok(())
}

/// Gives a key of a table a new value. A table is merged key by key, and so is each entry of a list `pairs`.
pub fn merge_key(table: &mut Table, key: &str, value: Value) {
    for other in ALTERNATIVES
        .iter()
        .filter(|keys| keys.contains(&key))
        .copied()
        .flatten()
    {
        if *other != key {
            table.remove(*other);
        }
    }
    match (table.get_mut(key), value) {
        (Some(Value::Table(old)), Value::Table(new)) if KEYS_WITH_NAMES.contains(&key) => {
            new.into_iter().for_each(|(name, value)| merge_named(old, &name, value));
        }
        (Some(Value::Table(old)), Value::Table(new))
            if !KEYS_WITH_FORMS.contains(&key) || new.keys().all(|key| old.contains_key(key)) =>
        {
            merge(old, new);
        }
        (Some(Value::Array(old)), Value::Array(new)) if key == "pairs" && !new.is_empty() => merge_pairs(old, new),
        (_, value) => _ = table.insert(key.to_owned(), value),
    }
}

pub fn merge_named(names: &mut Table, name: &str, value: Value) {
    match (names.get_mut(name), value) {
        (Some(Value::Table(old)), Value::Table(new)) => merge(old, new),
        (_, value) => _ = names.insert(name.to_owned(), value),
    }
}

pub fn merge(table: &mut Table, changes: Table) {
    // Alternatives that are given together must both stay, so that the scene's checks refuse them.
    let together: Vec<(String, Value)> = (changes.iter())
        .filter(|&(key, _)| {
            let others = ALTERNATIVES.iter().filter(|keys| keys.contains(&key.as_str()));
            others
                .flat_map(|keys| keys.iter())
                .any(|other| other != key && changes.contains_key(*other))
        })
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect();
    for (key, value) in changes {
        merge_key(table, &key, value);
    }
    table.extend(together);
}

/// Merges a scene's top-level keys. `dt` and `rayleigh_share` are alternatives, although they are in different tables.
pub fn merge_scene(scene: &mut Table, changes: Table) {
    if changes.contains_key("dt")
        && let Some(Value::Table(contact)) = scene.get_mut("contact")
    {
        contact.remove("rayleigh_share");
    }
    if changes
        .get("contact")
        .is_some_and(|contact| contact.get("rayleigh_share").is_some())
    {
        scene.remove("dt");
    }
    merge(scene, changes);
}

fn merge_pairs(pairs: &mut Vec<Value>, changes: Vec<Value>) {
    let names = |pair: &Value| {
        let names = pair.get("materials").or(pair.get("groups"))?.as_array()?;
        let mut names: Vec<String> = names.iter().map(Value::to_string).collect();
        names.sort();
        Some(names)
    };
    for change in changes {
        let known = pairs
            .iter_mut()
            .find(|pair| names(pair).is_some() && names(pair) == names(&change));
        match (known, change) {
            (Some(Value::Table(pair)), Value::Table(change)) => merge(pair, change),
            (_, change) => pairs.push(change),
        }
    }
}

pub fn name_of(entry: &Value) -> Option<&str> {
    entry.get("name")?.as_str()
}

/// Returns the index of the entry of a list that a word of a path selects: its name, or its number from 1. `list`
/// names the list in an error.
pub fn entry_index(entries: &[Value], word: &str, list: &str) -> Result<usize> {
    let numbered = word.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
    let named = entries.iter().position(|entry| name_of(entry) == Some(word));
    if let Some(index) = named.or(numbered.filter(|&index| index < entries.len())) {
        return Ok(index);
    }
    let names: Vec<&str> = entries.iter().filter_map(name_of).collect();
    let guess = guess_or_stop(word, names.iter().copied());
    let by_name = match names.is_empty() {
        true => String::new(),
        false => format!(", or a name: {}", names.join(", ")),
    };
    refuse!(
        "`{list}` has no entry {}{guess} Give a number from 1 to {}{by_name}",
        excerpt(word),
        entries.len()
    )
}
