//! Applies a stage's keys to a scene: it removes what `remove` names, merges the tables, and changes or adds entries.

use toml::{Table, Value};

use crate::error::{Result, refuse};
use crate::scene::course::GroupStatus;
use crate::scene::definition::Scene;
use crate::scene::keys::stage::Stage;
use crate::scene::parse::merge::{check_new_materials, edited_scene, merge, merge_scene, name_of, table_of};
use crate::wording::{excerpt, guess_or_stop};

/// The lists whose entries a stage finds by name.
const LISTS: [&str; 5] = ["walls", "particles", "sinks", "gauges", "fields"];
/// The other top-level keys that a stage may give.
const CHANGEABLE: [&str; 12] = [
    "dt",
    "force_dt",
    "gravity",
    "seed",
    "boltzmann",
    "box",
    "materials",
    "contact",
    "lennard_jones",
    "pair",
    "mutual_gravity",
    "thermostat",
];
/// The top-level keys that hold for a whole run.
const PERMANENT: [&str; 7] = ["dimensions", "up", "keep_density", "types", "run", "view", "stages"];
/// The keys that set a group's motion.
pub const LAUNCH_KEYS: [&str; 3] = ["velocity", "spin", "temperature"];

/// The scene that a user asks a run to go on with.
pub struct Proposal {
    /// The keys as the user would write them, so `dt` is absent if it is to be derived. The first groups and materials
    /// are those of the running scene, in their order.
    pub scene: Scene,
    /// The status of each group of the running scene.
    pub statuses: Vec<GroupStatus>,
    /// The groups whose velocities are to be set again, even if their keys are unchanged.
    pub relaunched: Vec<usize>,
    /// The names that were removed. A wall or a field that has one of them is new, whatever its keys.
    pub removed_names: Vec<String>,
}

impl Proposal {
    /// Returns the proposal that changes nothing.
    pub fn of(running: &Scene) -> Self {
        Self {
            scene: running.as_given(),
            statuses: Vec::from_iter((0..running.groups.len()).map(|index| running.course.group(index).status)),
            relaunched: Vec::new(),
            removed_names: Vec::new(),
        }
    }

    /// Returns the proposal that changes nothing in a scene whose groups have not been placed.
    pub fn unstarted(scene: &Scene) -> Self {
        Self {
            statuses: Vec::new(),
            ..Self::of(scene)
        }
    }

    /// Applies a stage's keys.
    pub fn patched(mut self, stage: &Stage) -> Result<Self> {
        if !stage.has_changes() {
            return Ok(self);
        }
        check_keys(&stage.changes)?;
        let stages = std::mem::take(&mut self.scene.stages);
        let mut table = table_of(&self.scene)?;
        let mut changes = stage.changes.clone();
        move_thermostat(&mut changes, &table)?;
        check_intentions(stage, &changes)?;
        self.name_entries(&mut table, stage);
        for name in &stage.remove {
            self.remove(&mut table, name)?;
        }
        for list in LISTS {
            let entries = match changes.remove(list) {
                None => continue,
                Some(Value::Array(entries)) if !entries.is_empty() => entries,
                Some(Value::Array(_)) => {
                    refuse!("an empty list of {list} changes nothing; name the entries in `remove`")
                }
                Some(_) => refuse!("`{list}` is a list of tables; write each entry under [[stages.{list}]]"),
            };
            for entry in entries {
                self.change_entry(entries_in(&mut table, list), list, entry)?;
            }
        }
        merge_scene(&mut table, changes);
        let edited = edited_scene(&self.scene, table)?;
        check_new_materials(&self.scene, &edited)?;
        self.scene = Scene { stages, ..edited };
        Ok(self)
    }

    /// Writes default names such as `sink2` into the table, where the stage uses them or could renumber them.
    fn name_entries(&self, table: &mut Table, stage: &Stage) {
        let listed = |list: &str| stage.changes.get(list).and_then(Value::as_array).into_iter().flatten();
        let is_used = |list: &str, name: &String| {
            stage.remove.contains(name) || listed(list).any(|entry| name_of(entry) == Some(name))
        };
        let scene = &self.scene;
        let feeds = scene.feeding_groups().map(|(index, _)| index).zip(scene.feed_names());
        let lists: [(&str, Vec<(usize, String)>); 3] = [
            ("particles", feeds.collect()),
            ("sinks", scene.sink_names().into_iter().enumerate().collect()),
            ("gauges", scene.gauge_names().into_iter().enumerate().collect()),
        ];
        for (list, names) in lists {
            let loses_entry = list != "particles" && names.iter().any(|(_, name)| stage.remove.contains(name));
            for (index, name) in names {
                if let Some(Value::Table(entry)) = entries_in(table, list).get_mut(index)
                    && (loses_entry || is_used(list, &name))
                {
                    entry.insert("name".to_owned(), name.into());
                }
            }
        }
    }

    /// Removes the entry of this name, or the key at this path.
    fn remove(&mut self, table: &mut Table, name: &str) -> Result<()> {
        let (lists, entry_name) = match name.split_once('.') {
            Some((list, rest)) if LISTS.contains(&list) && !rest.contains('.') => (vec![list], rest),
            _ => (LISTS.to_vec(), name),
        };
        let mut found = Vec::new();
        for list in lists {
            let entries = entries_in(table, list).iter().enumerate();
            let named = entries.filter(|&(index, entry)| name_of(entry) == Some(entry_name) && self.has(list, index));
            found.extend(named.map(|(index, _)| (list, index)));
        }
        match found[..] {
            [] => self.remove_key(table, name)?,
            [(first, _), .., (last, _)] if first != last => refuse!(
                "entries of both `{first}` and `{last}` have the name `{name}`; rename one, or remove \
                 \"{first}.{name}\" or \"{last}.{name}\""
            ),
            _ => {}
        }
        for (list, index) in found.into_iter().rev() {
            match self.statuses.get_mut(index).filter(|_| list == "particles") {
                Some(GroupStatus::Stopped) if name == entry_name => refuse!(
                    "the feed `{name}` has already stopped; leave it out of `remove`, or remove its particles with \
                     \"particles.{name}\""
                ),
                Some(status) if self.scene.groups[index].is_feed() && name == entry_name => {
                    *status = GroupStatus::Stopped;
                }
                Some(status) => *status = GroupStatus::Removed,
                None => _ = entries_in(table, list).remove(index),
            }
        }
        self.removed_names.push(entry_name.to_owned());
        Ok(())
    }

    /// Returns whether an entry of a list is still part of the run.
    fn has(&self, list: &str, index: usize) -> bool {
        list != "particles" || self.statuses.get(index) != Some(&GroupStatus::Removed)
    }

    fn remove_key(&self, table: &mut Table, path: &str) -> Result<()> {
        let mut words: Vec<&str> = path.split('.').collect();
        if words[0] == "thermostat" {
            words.splice(..0, law_of_atoms(table));
        }
        let is_changeable = CHANGEABLE.contains(&words[0]) || LISTS.contains(&words[0]) && words.len() > 2;
        if is_changeable && take_key(table, &words) {
            return Ok(());
        }
        let mut names = Vec::new();
        for list in LISTS {
            let entries = entries_in(table, list).iter().enumerate();
            let present = entries.filter(|&(index, _)| self.has(list, index));
            names.extend(present.filter_map(|(_, entry)| name_of(entry).map(str::to_owned)));
        }
        let guess = guess_or_stop(path, names.iter().map(String::as_str));
        let advice = match names.is_empty() {
            true => "Give the entry a `name` in the scene".to_owned(),
            false => format!("Known here: {}", names.join(", ")),
        };
        refuse!(
            "`remove` names {}, but the scene has no such wall, group, sink, gauge, field or key at this point{guess} \
             {advice}",
            excerpt(path)
        )
    }

    /// Merges an entry into those of the same name, or else appends it to the list.
    fn change_entry(&mut self, entries: &mut Vec<Value>, list: &str, change: Value) -> Result<()> {
        let name = name_of(&change).map(str::to_owned);
        let Value::Table(change) = change else {
            refuse!("an entry of `{list}` is not a table; write it under [[stages.{list}]]");
        };
        let mut is_known = false;
        for (index, entry) in entries.iter_mut().enumerate() {
            let is_named = name.is_some() && name_of(entry) == name.as_deref();
            let Some(entry) = entry.as_table_mut().filter(|_| is_named) else {
                continue;
            };
            if !self.has(list, index) {
                // The new group takes over the name of the one that was removed.
                entry.remove("name");
                continue;
            }
            is_known = true;
            if list == "particles" {
                self.prepare_group(index, entry, &change);
            }
            merge(entry, change.clone());
        }
        if !is_known {
            entries.push(change.into());
        }
        Ok(())
    }

    /// Notes what a change to a known group does besides giving its keys new values.
    fn prepare_group(&mut self, index: usize, group: &mut Table, change: &Table) {
        let gives = |keys: &[&str]| keys.iter().any(|&key| change.contains_key(key));
        let Some(status) = self.statuses.get_mut(index) else {
            return;
        };
        if gives(&["rate", "mass_rate"]) {
            *status = GroupStatus::Active;
        }
        // An entry that places the particles again only restates the group.
        let launches =
            gives(&LAUNCH_KEYS) && !gives(&["count", "packing", "file"]) && !self.scene.groups[index].is_feed();
        if launches {
            self.relaunched.push(index);
        }
        if launches || change.get("fixed") == Some(&Value::Boolean(true)) {
            group.retain(|key, _| !LAUNCH_KEYS.contains(&key));
        }
    }
}

fn entries_in<'a>(table: &'a mut Table, list: &str) -> &'a mut Vec<Value> {
    let entries = table.entry(list).or_insert(Value::Array(Vec::new()));
    entries
        .as_array_mut()
        .expect("a scene's lists are serialised as arrays")
}

/// Removes the key at the end of a path, and returns whether it was there.
fn take_key(table: &mut Table, words: &[&str]) -> bool {
    let [key, rest @ ..] = words else { return false };
    match (table.get_mut(*key), rest) {
        (_, []) => table.remove(*key).is_some(),
        (Some(Value::Table(inner)), _) => take_key(inner, rest),
        (Some(Value::Array(entries)), [name, rest @ ..]) => (entries.iter_mut())
            .find(|entry| name_of(entry) == Some(name))
            .and_then(Value::as_table_mut)
            .is_some_and(|entry| take_key(entry, rest)),
        _ => false,
    }
}

fn law_of_atoms(scene: &Table) -> Option<&'static str> {
    ["lennard_jones", "pair"]
        .into_iter()
        .find(|&law| scene.contains_key(law))
}

/// Moves a stage's own `thermostat` into the table of the scene's law.
fn move_thermostat(changes: &mut Table, scene: &Table) -> Result<()> {
    let Some(thermostat) = changes.remove("thermostat") else {
        return Ok(());
    };
    let Some(law) = law_of_atoms(scene).or(law_of_atoms(changes)) else {
        refuse!("a thermostat needs atoms; give the scene [lennard_jones] or [pair], or remove the thermostat");
    };
    let of_law = Table::from_iter([("thermostat".to_owned(), thermostat)]);
    merge(changes, Table::from_iter([(law.to_owned(), of_law.into())]));
    Ok(())
}

/// Refuses keys that would not do what the user must have meant by them.
fn check_intentions(stage: &Stage, changes: &Table) -> Result<()> {
    let thermostat = law_of_atoms(changes).and_then(|law| changes[law].get("thermostat"));
    if thermostat.is_some_and(|keys| keys.as_table().is_none_or(Table::is_empty)) {
        refuse!("`thermostat` takes a table of its keys; to switch it off, write remove = [\"thermostat\"]");
    }
    for group in changes.get("particles").and_then(Value::as_array).into_iter().flatten() {
        if stage.minimize.is_some() && ["temperature", "velocity"].iter().any(|&key| group.get(key).is_some()) {
            refuse!("`minimize` leaves the atoms at rest; give their temperature or velocity in the next stage");
        }
        let is_zero = |rate: &Value| rate.as_float() == Some(0.0) || rate.as_integer() == Some(0);
        if ["rate", "mass_rate"]
            .iter()
            .filter_map(|&key| group.get(key))
            .any(is_zero)
        {
            refuse!("a feed's rate cannot be 0; to stop the feed, give its name in `remove`");
        }
    }
    Ok(())
}

fn check_keys(changes: &Table) -> Result<()> {
    let known = || Stage::OWN_KEYS.into_iter().chain(CHANGEABLE).chain(LISTS);
    let Some(key) = changes.keys().find(|key| known().all(|known| known != *key)) else {
        return Ok(());
    };
    if PERMANENT.contains(&key.as_str()) {
        refuse!("`{key}` cannot change during a run; give it at the top of the scene");
    }
    refuse!(
        "unknown key {}{} Known here: {}",
        excerpt(key),
        guess_or_stop(key, known()),
        known().collect::<Vec<_>>().join(", ")
    )
}

/// Merges the first stage's changes into the scene, so that the particles are placed under them.
pub fn merge_first_stage(scene: &mut Scene) -> Result<()> {
    let Some(first) = scene.stages.first().filter(|stage| stage.has_changes()) else {
        return Ok(());
    };
    let patched = Proposal::unstarted(scene).patched(first);
    *scene = patched.map_err(|error| error.within(first.describe(0)))?.scene;
    scene.stages[0].forget_changes();
    Ok(())
}
