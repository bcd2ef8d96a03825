//! Lists how two scenes differ, so that `--continue` can tell the user what it changes.

use toml::{Table, Value};

use crate::scene::parse::merge::{differing_keys, name_of};

/// A value whose text is longer than this is not shown.
const LONGEST_VALUE: usize = 40;

/// Returns a phrase for each difference between two tables. `prefix` is the path of keys that leads to them.
pub fn differences(old: &Table, new: &Table, prefix: &str) -> Vec<String> {
    let none = Value::Array(Vec::new());
    let is_list = |value: &Value| {
        value
            .as_array()
            .is_some_and(|entries| entries.iter().all(Value::is_table))
    };
    let of_key = |key: &str| {
        let path = format!("{prefix}{key}");
        match (old.get(key), new.get(key)) {
            (Some(Value::Table(old)), Some(Value::Table(new))) => differences(old, new, &format!("{path}.")),
            (old, new) if prefix.is_empty() && old.iter().chain(&new).all(|value| is_list(value)) => {
                let [old, new] = [old, new].map(|list| list.unwrap_or(&none).as_array().map_or(&[][..], Vec::as_slice));
                of_lists(old, new, &path)
            }
            (old, new) => vec![match (old.map(shown), new.map(shown)) {
                (Some(Some(old)), Some(Some(new))) => format!("{path} changes from {old} to {new}"),
                (None, Some(Some(new))) => format!("{path} is now {new}"),
                (None, _) => format!("{path} is added"),
                (_, None) => format!("{path} is removed"),
                _ => format!("{path} changes"),
            }],
        }
    };
    differing_keys(old, new).flat_map(of_key).collect()
}

fn shown(value: &Value) -> Option<String> {
    Some(value.to_string()).filter(|text| text.len() <= LONGEST_VALUE)
}

/// Compares the entries of two lists by name, and the unnamed ones by their keys or else by their places.
fn of_lists(old: &[Value], new: &[Value], list: &str) -> Vec<String> {
    let path = |index: usize, entry: &Value| match name_of(entry) {
        Some(name) => format!("{list}.{name}"),
        None => format!("{list}.{}", index + 1),
    };
    let mut left: Vec<(usize, &Value)> = (old.iter().enumerate())
        .filter(|(_, entry)| !new.contains(entry))
        .collect();
    let mut phrases = Vec::new();
    for (index, entry) in new.iter().enumerate().filter(|(_, entry)| !old.contains(entry)) {
        let is_same = |&(place, before): &(usize, &Value)| match name_of(before) {
            None => place == index,
            name => name == name_of(entry),
        };
        match (left.iter().position(is_same).map(|found| left.remove(found).1), entry) {
            (Some(Value::Table(before)), Value::Table(after)) => {
                phrases.extend(differences(before, after, &format!("{}.", path(index, entry))));
            }
            _ => phrases.push(format!("{} is added", path(index, entry))),
        }
    }
    phrases.extend(
        left.into_iter()
            .map(|(index, entry)| format!("{} is removed", path(index, entry))),
    );
    phrases
}
