//! `--set KEY=VALUE`, which overrides any key of a scene.

use toml::{Table, Value};

use super::merge::{
    KEYS_WITH_NAMES, check_new_materials, edited_scene, entry_index, merge_key, merge_named, merge_scene, table_of,
};
use crate::error::{Remark, Result, message, refuse};
use crate::scene::definition::Scene;
use crate::scene::keys::stage::Stage;
use crate::scene::stages::patch::Proposal;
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
    let read = |text: &str| text.trim().parse().unwrap_or_else(|_| Value::from(text.trim()));
    // A comma within brackets belongs to a formula, as in max(0, t).
    let is_list = value.contains(',') && !value.contains(['(', '[', '{', '"', '\'']);
    let value = match is_list {
        true => Value::Array(value.split(',').map(read).collect()),
        false => value
            .parse()
            .or_else(|_| format!("[{value}]").parse())
            .unwrap_or_else(|_| read(value)),
    };
    Ok((path.trim().to_owned(), value))
}

/// Gives each path of keys its value. Returns a warning for each value that a stage replaces.
pub fn assign_all(scene: &mut Scene, assignments: &[(String, Value)]) -> Result<Vec<Remark>> {
    if assignments.is_empty() {
        return Ok(Vec::new());
    }
    let mut table = table_of(scene)?;
    // The scene is deserialised after each assignment, so that an error can name the one at fault. Only the last result
    // counts, since one assignment may need the next, as in a new table with two required keys.
    let mut culprit = None;
    let mut edited = Ok(scene.clone());
    let mut warnings = Vec::new();
    for (path, value) in assignments {
        let place = format!("cannot set {}", excerpt(path));
        let words: Vec<&str> = path.split('.').collect();
        if words.contains(&"") {
            refuse!("{place}: a key is missing; join the keys with single dots, as in contact.friction");
        }
        assign_in_scene(&mut table, &words, value.clone()).map_err(|error| error.within(&place))?;
        let outcome = edited_scene(scene, table.clone());
        culprit = culprit.or(Some(place)).filter(|_| outcome.is_err());
        let is_set_in_stage = assignments
            .iter()
            .any(|(other, _)| other.ends_with(&format!(".{path}")));
        if let (Ok(before), Ok(after), false) = (&edited, &outcome, is_set_in_stage) {
            warnings.extend(check_against_stages(before, after, path)?);
        }
        edited = outcome;
    }
    let edited = edited.map_err(|error| error.within(culprit.unwrap_or_default()))?;
    check_new_materials(scene, &edited)?;
    *scene = edited;
    Ok(warnings)
}

/// Returns a warning if a stage undoes the assignment that turned the scene `before` into `after`. If that is the first
/// stage, the assignment would do nothing, and is refused.
fn check_against_stages(before: &Scene, after: &Scene, path: &str) -> Result<Option<Remark>> {
    let mut scenes = [before, after].map(|scene| Scene {
        stages: Vec::new(),
        ..scene.clone()
    });
    for (index, stage) in after
        .stages
        .iter()
        .enumerate()
        .take_while(|_| before.stages == after.stages)
    {
        let changes = Stage {
            remove: Vec::new(),
            ..stage.clone()
        };
        let were_alike = scenes[0] == scenes[1];
        scenes = match scenes.map(|scene| Proposal::unstarted(&scene).patched(&changes)) {
            [Ok(before), Ok(after)] if !were_alike => [before.scene, after.scene],
            _ => break,
        };
        if scenes[0] != scenes[1] {
            continue;
        }
        let name = stage.name.clone().unwrap_or((index + 1).to_string());
        let cause = format!("{} gives `{path}` its own value", stage.describe(index));
        if index == 0 {
            refuse!("{cause}, so setting it would do nothing; set that stage's key, under stages.{name}");
        }
        return Ok(Some(Remark::Warning(message!(
            "{cause}, which holds from that stage on; to change that value, set the stage's key, under stages.{name}"
        ))));
    }
    Ok(None)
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
        refuse!(
            "there is no list `{key}` here; set the whole list, or reach an entry that a stage adds under stages.NAME.{key}"
        );
    }
    assign_within(table.entry(*key).or_insert(Table::new().into()), key, rest, value)
}

/// Follows `words` from `holder`, which is the value of the key `name`.
fn assign_within(holder: &mut Value, name: &str, words: &[&str], value: Value) -> Result<()> {
    match (holder, words) {
        (Value::Table(names), [key]) if KEYS_WITH_NAMES.contains(&name) => {
            merge_named(names, key, value);
            Ok(())
        }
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
