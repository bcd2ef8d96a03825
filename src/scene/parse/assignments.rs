//! `--set KEY=VALUE`, which overrides any key of a scene.

use toml::{Table, Value};

use super::merge::{edited_scene, entry_index, merge_key, merge_scene, name_of, table_of};
use crate::error::{Remark, Result, message, refuse};
use crate::scene::definition::Scene;
use crate::wording::excerpt;

/// The keys that hold lists of tables, which `--set` does not create.
const LISTS: [&str; 8] = [
    "particles",
    "walls",
    "sinks",
    "gauges",
    "fields",
    "stages",
    "pairs",
    "motion",
];

/// Splits `KEY=VALUE`. The value is read as TOML, or else as a list without its brackets, or else as text.
pub fn parse_assignment(text: &str) -> std::result::Result<(String, Value), String> {
    let Some((path, value)) = text.split_once('=').filter(|(_, value)| !value.trim().is_empty()) else {
        return Err("write KEY=VALUE, as in contact.friction=0.3".to_owned());
    };
    let value = value.trim();
    let parsed = value.parse().or_else(|_| format!("[{value}]").parse());
    Ok((path.trim().to_owned(), parsed.unwrap_or_else(|_| value.into())))
}

/// Gives each path of keys its value. Returns a note for each value that a stage replaces.
pub fn assign_all(scene: &mut Scene, assignments: &[(String, Value)]) -> Result<Vec<Remark>> {
    if assignments.is_empty() {
        return Ok(Vec::new());
    }
    // A record of a run has the count that each packing came to, which a new size or seed would change.
    for group in scene.groups.iter_mut().filter(|group| group.packing.is_some()) {
        group.count = None;
    }
    let mut table = table_of(scene)?;
    // The scene is deserialised after each assignment, so that an error can name the one at fault. Only the last result
    // counts, since one assignment may need the next, as in a new table with two required keys.
    let mut culprit = None;
    let mut edited = None;
    for (path, value) in assignments {
        let place = format!("cannot set {}", excerpt(path));
        let words: Vec<&str> = path.split('.').collect();
        if words.contains(&"") {
            refuse!("{place}: a key is missing; join the keys with single dots, as in contact.friction");
        }
        assign_in_scene(&mut table, &words, value.clone()).map_err(|error| error.within(&place))?;
        let outcome = edited_scene(scene, table.clone());
        culprit = culprit.or(Some(place)).filter(|_| outcome.is_err());
        edited = Some(outcome);
    }
    if let Some(outcome) = edited {
        *scene = outcome.map_err(|error| error.within(culprit.unwrap_or_default()))?;
    }
    let replaced = |(path, _): &(String, Value)| {
        let stages = scene.stages.iter().enumerate();
        let (index, stage) = stages.into_iter().find(|(_, stage)| has_path(&stage.changes, path))?;
        Some(Remark::Warning(message!(
            "{} gives `{path}` its own value, which holds from that stage on; to change that value, set stages.{}.{path}",
            stage.describe(index),
            stage.name.clone().unwrap_or((index + 1).to_string())
        )))
    };
    let is_set = |path: &str| {
        assignments
            .iter()
            .any(|(other, _)| other.ends_with(&format!(".{path}")))
    };
    Ok((assignments.iter())
        .filter(|(path, _)| !is_set(path))
        .filter_map(replaced)
        .collect())
}

fn has_path(changes: &Table, path: &str) -> bool {
    let mut words = path.split('.');
    let first = words.next().and_then(|word| changes.get(word));
    let found = words.fold(first, |value, word| match value? {
        Value::Array(entries) => entries.iter().find(|entry| name_of(entry) == Some(word)),
        value => value.get(word),
    });
    found.is_some()
}

fn assign_in_scene(scene: &mut Table, words: &[&str], value: Value) -> Result<()> {
    let nested =
        |value| (words.iter().rev()).fold(value, |inner, &word| Table::from_iter([(word.into(), inner)]).into());
    if let (["dt"] | ["contact", "rayleigh_share"], Value::Table(changes)) = (words, nested(value.clone())) {
        merge_scene(scene, changes);
        return Ok(());
    }
    assign(scene, words, value)
}

fn assign(table: &mut Table, words: &[&str], value: Value) -> Result<()> {
    let [key, rest @ ..] = words else { return Ok(()) };
    if rest.is_empty() {
        merge_key(table, key, value);
        return Ok(());
    }
    if LISTS.contains(key) && !table.contains_key(*key) {
        refuse!("there is no list `{key}` here; add its entries to the scene, or set the whole list");
    }
    assign_within(table.entry(*key).or_insert(Table::new().into()), key, rest, value)
}

/// Follows `words` from `holder`, which is the value of the key `name`.
fn assign_within(holder: &mut Value, name: &str, words: &[&str], value: Value) -> Result<()> {
    match (holder, words) {
        (Value::Table(table), _) => assign(table, words, value),
        (Value::Array(entries), [word, rest @ ..]) => {
            let index = match (entry_index(entries, word, name), &mut entries[..]) {
                // The only entry of a list need not be named.
                (Err(_), [Value::Table(only)]) if rest.is_empty() || only.contains_key(*word) => {
                    return assign(only, words, value);
                }
                (index, _) => index?,
            };
            if rest.is_empty() {
                entries[index] = value;
                return Ok(());
            }
            assign_within(&mut entries[index], word, rest, value)
        }
        _ => refuse!("`{name}` is a single value with no keys in it; set the whole of `{name}`"),
    }
}
