//! Loads built-in scenes and scene files, and rewords the TOML parser's errors for users.

use std::io::Read;
use std::path::Path;

use serde::Deserialize;
use toml::de::{DeTable, Deserializer};

use super::key_table::Fault;
use super::{spans, units, vectors};
use crate::error::{Error, Result, Setting, message, refuse};
use crate::scene::definition::Scene;
use crate::scene::keys::group::Attached;
use crate::scene::keys::settings::ViewSettings;
use crate::scene::plane::fit_to_plane;
use crate::wording::{excerpt, guess_or_stop};

/// The size limit of a scene file, in bytes.
const LARGEST_FILE: u64 = 1 << 24;

macro_rules! built_in {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../../scenes/", $name, ".toml")))),*] };
}

/// Each built-in scene's name and text. The first line of the text describes the scene.
pub const BUILT_IN: &[(&str, &str)] = &built_in!(
    "box",
    "fountain",
    "fireworks",
    "bed",
    "column",
    "repose",
    "funnel",
    "drum",
    "mixer",
    "hopper",
    "conveyor",
    "galton",
    "melt",
    "glass",
    "droplets",
    "morse",
    "cluster",
    "galaxies",
    "rubble",
    "attractor"
);

pub fn built_in_text(name: &str) -> Result<&'static str> {
    if let Some((_, text)) = BUILT_IN.iter().find(|(known, _)| *known == name) {
        return Ok(text);
    }
    let names: Vec<&str> = BUILT_IN.iter().map(|(name, _)| *name).collect();
    let guess = guess_or_stop(name, names.iter().copied());
    refuse!(
        "there is no scene {}{guess} The built-in scenes are {}",
        excerpt(name),
        names.join(", ")
    )
}

/// Loads one of the scenes that `motes scene` lists.
pub fn load_built_in(name: &str) -> Result<Scene> {
    Ok(Scene {
        box_is_default: true,
        ..parse_scene(built_in_text(name)?)?
    })
}

/// Loads the built-in scene of this name, or else the file at this path.
pub fn load_named(name: &Path) -> Result<Scene> {
    let bare = name.to_str().filter(|name| !name.contains(['.', '/', '\\']));
    match bare {
        Some(bare) if BUILT_IN.iter().any(|(known, _)| *known == bare) || !name.is_file() => load_built_in(bare),
        _ => load_file(name),
    }
}

/// Reads a scene file. Paths in it are relative to its folder.
pub fn load_file(path: &Path) -> Result<Scene> {
    let mut scene = read_text(path)
        .and_then(|text| parse_scene(&text))
        .map_err(|e| e.within(path.display()))?;
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    scene.map_files(|file| folder.unwrap_or(Path::new(".")).join(file));
    Ok(scene)
}

/// Parses the text of a scene file. Paths in it are relative to the working folder.
pub fn parse_scene(text: &str) -> Result<Scene> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let scene = match rewritten(text)? {
        Some(rewritten) => deserialize_as_if_from(&rewritten, text),
        None => toml::from_str(text),
    };
    let mut scene: Scene = scene.map_err(|error| explain(text, &error))?;
    scene.text = Attached(Some(text.into()));
    fit_to_plane(&mut scene)?;
    Ok(scene)
}

/// Makes a scene from a whole table that a program has built. The table may have units and, in two dimensions, vectors
/// of two components.
pub fn scene_from_table(mut table: toml::Table) -> Result<Scene> {
    rewrite(&mut table)?;
    let mut scene = from_table(table)?;
    fit_to_plane(&mut scene)?;
    Ok(scene)
}

/// Deserialises the keys of `[view]`, which may have units.
pub fn view_from_table(mut table: toml::Table) -> Result<ViewSettings> {
    units::convert_at(&mut table, "view")?;
    from_table(table)
}

/// Converts the units of a whole scene, and completes its vectors.
fn rewrite(table: &mut toml::Table) -> Result<(), Fault> {
    units::check_boltzmann(table)?;
    units::convert_at(table, "")?;
    let is_flat = table.get("dimensions") == Some(&2.into());
    vectors::complete(table, is_flat)
}

/// Returns a scene's text as TOML with plain numbers and whole vectors, or `None` if the text needs no change or is not
/// TOML.
fn rewritten(text: &str) -> Result<Option<String>> {
    let Ok(given) = text.parse::<toml::Table>() else {
        return Ok(None);
    };
    let mut table = given.clone();
    rewrite(&mut table).map_err(|fault| match spans::offset_of(text, &fault.steps) {
        Some(offset) => Error::input(fault.message).within(line_at(text, offset)),
        None => fault.into(),
    })?;
    Ok((table != given).then(|| table.to_string()))
}

/// Deserialises the TOML in `rewritten`, with errors that point into the user's `text`.
fn deserialize_as_if_from(rewritten: &str, text: &str) -> Result<Scene, toml::de::Error> {
    let given = DeTable::parse(text)?;
    let table = spans::with_spans_of(
        DeTable::parse(rewritten)?.into_inner(),
        Some(given.get_ref()),
        &given.span(),
    );
    Scene::deserialize(Deserializer::from(toml::Spanned::new(given.span(), table)))
}

/// Names and quotes the line that holds the byte at `offset`.
fn line_at(text: &str, offset: usize) -> String {
    let line = text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
    let shown = text.lines().nth(line).unwrap_or_default().trim();
    format!("line {}, {}", line + 1, excerpt(shown))
}

pub fn to_toml(scene: &Scene) -> Result<String> {
    toml::to_string(scene).map_err(|error| Error::input(format!("the scene cannot be saved: {error}; rename the file")))
}

fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| {
            crate::formats::unicode(file)?
                .take(LARGEST_FILE + 1)
                .read_to_end(&mut bytes)
        })
        .map_err(|error| {
            Error::input(format!(
                "cannot read it: {error}; `motes scene` lists the built-in scenes"
            ))
        })?;
    if bytes.starts_with(crate::formats::sections::MAGIC) {
        refuse!(
            cause!("this is a checkpoint, not a scene"),
            "continue it with {}, or start from it with {}",
            Setting::Resume,
            Setting::Input
        );
    }
    if bytes.len() as u64 > LARGEST_FILE {
        refuse!(
            cause!("this is too large for a scene"),
            "to start from a file of particles, use {}",
            Setting::Input
        );
    }
    Ok(crate::formats::decode(&bytes).into_owned())
}

/// Deserialises a table that a program has built. Such a table has no lines, so an error names the path of keys.
pub fn from_table<T: serde::de::DeserializeOwned>(table: toml::Table) -> Result<T> {
    table.try_into().map_err(|error: toml::de::Error| {
        // The path of keys that leads to the fault appears only in the error's text.
        let text = error.to_string();
        let message = reworded(error.message());
        match text.trim_end().rsplit_once("\nin `") {
            Some((_, keys)) => Error::input(message).within(excerpt(keys.trim_end_matches('`'))),
            None => Error::input(message),
        }
    })
}

/// Rewords a message from serde in the terms of a scene file, and suggests the nearest match for an unknown word.
fn reworded(message: &str) -> String {
    let message = message.trim();
    let mut quoted = message.split('`').skip(1).step_by(2);
    let unknown = [("unknown field", "key"), ("unknown variant", "value")]
        .into_iter()
        .find(|k| message.starts_with(k.0));
    match (unknown, quoted.next()) {
        (Some((_, what)), Some(word)) => {
            let known: Vec<&str> = quoted.collect();
            let guess = guess_or_stop(word, known.iter().copied());
            format!(
                "unknown {what} {}{guess} Known here: {}",
                excerpt(word),
                known.join(", ")
            )
        }
        _ => message
            .replace("missing field", "missing key")
            .replace(
                "cannot recurse further; max recursion depth met",
                "keys or lists are nested too deeply",
            )
            .replace("f64", "a number"),
    }
}

/// Turns a parse error into a message that quotes the line at fault.
fn explain(text: &str, error: &toml::de::Error) -> Error {
    let message = reworded(error.message());
    let Some(before) = error.span().and_then(|span| text.get(..span.start)) else {
        return Error::input(message);
    };
    let line = before.matches('\n').count();
    let column = before.len() - before.rfind('\n').map_or(0, |end| end + 1);
    // Advice on numbers would mislead where the fault is an unknown key or value.
    let message = super::typed_numbers::advice(text.lines().nth(line).unwrap_or_default(), column)
        .filter(|_| !message.starts_with("unknown "))
        .unwrap_or(message);
    let cause = format!("{}: {message}", line_at(text, before.len()));
    if text.contains('=') {
        return Error::input(cause);
    }
    Error::input(message!(
        cause!("{cause}"),
        "if this file holds particles, pass it with {}",
        Setting::Input
    ))
}
