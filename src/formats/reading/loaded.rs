//! What every reader is asked and gives back, and the choice among a file's frames.

use std::collections::VecDeque;
use std::io::{Cursor, Read};
use std::path::Path;

use super::origins::Origins;
use super::rank_rows::RankRows;
use super::types::TypeLegend;
use crate::error::{Error, Result, Setting, message, refuse};
use crate::formats::particles::atom_style::AtomStyle;
use crate::formats::text::numbers::DecimalMark;
use crate::geometry::{Axis, Container, Name};
use crate::particles::{Particles, Precision};
use crate::world::World;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ReadOptions {
    pub columns: Option<Vec<String>>,
    /// Counted from 0, or back from −1, which is the default.
    pub frame: Option<i64>,
    pub decimal: Option<DecimalMark>,
    pub style: Option<AtomStyle>,
    /// The first of these columns that the file has gives each particle's material.
    pub material_columns: &'static [&'static str],
    /// Whether to read the particles' types, if the file has them.
    pub wants_types: bool,
    /// A frame with no particles will do.
    pub may_be_empty: bool,
    /// What the values are kept in, and what they must fit in.
    pub storage: Precision,
    pub range: Precision,
    /// The ranks that read it together.
    pub world: World,
}

#[derive(Default)]
pub struct Loaded {
    pub particles: Particles,
    /// The box that the file states, or why it cannot be used.
    pub container: Option<Result<Container>>,
    /// The file gives the box's size alone.
    pub lacks_boundary: bool,
    /// For each axis, how far each particle has gone round a periodic box. Empty if none has.
    pub image_shifts: [Vec<f64>; 3],
    pub origins: Origins,
    /// None if these are all the particles.
    pub share: Option<RankRows>,
    /// What was used and what was ignored.
    pub summary: String,
    /// What was dropped or is in doubt, and may change the physics.
    pub warnings: Vec<String>,
    pub types: TypeLegend,
    /// The key `up` of the scene that a checkpoint was saved from.
    pub up: Option<Axis>,
    /// If the file names its materials 1, 2, …: each name, and whether any particle is made of it.
    pub materials: Vec<(Name, bool)>,
}

pub fn source_name(path: &Path) -> String {
    if path == Path::new("-") {
        "stdin".to_owned()
    } else {
        path.display().to_string()
    }
}

/// The first bytes, and a reader that still starts with them.
pub fn peek(input: impl Read) -> std::io::Result<(Vec<u8>, impl Read)> {
    peek_up_to(input, 64)
}

pub fn peek_up_to(mut input: impl Read, bytes: u64) -> std::io::Result<(Vec<u8>, impl Read)> {
    let mut start = Vec::new();
    input.by_ref().take(bytes).read_to_end(&mut start)?;
    Ok((start.clone(), Cursor::new(start).chain(input)))
}

pub fn whole_file(mut input: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

pub fn unreadable(error: std::io::Error) -> Error {
    Error::input(format!(
        "cannot read it: {error}; check the path, and that the file is whole"
    ))
}

/// Picks the frame that the user asked for out of those that `next` reads.
pub fn pick_frame(options: &ReadOptions, mut next: impl FnMut() -> Result<Option<Loaded>>) -> Result<Loaded> {
    let wanted = options.frame.unwrap_or(-1);
    let mut latest = VecDeque::new();
    let mut seen = 0i64;
    let advise = |error: Error, seen: i64| match seen {
        0 => error,
        _ => Error::input(message!(
            cause!("{error}"),
            "the frames before it are whole, so pass {}",
            Setting::InputFrame.to(seen - 1)
        )),
    };
    while let Some(mut frame) = next().map_err(|error| advise(error, seen))? {
        if seen == wanted {
            frame.summary = format!("frame {seen}, {}", frame.summary);
            return Ok(frame);
        }
        seen += 1;
        latest.push_back(frame);
        if wanted >= 0 || latest.len() as u64 > wanted.unsigned_abs() {
            latest.pop_front();
        }
    }
    match latest.pop_front().filter(|_| wanted < 0 && seen + wanted >= 0) {
        Some(frame) if seen == 1 => Ok(frame),
        Some(frame) => Ok(Loaded {
            summary: format!("frame {} of 0 to {}, {}", seen + wanted, seen - 1, frame.summary),
            ..frame
        }),
        None if seen == 0 => refuse!("it holds no particles; give a file with at least one row"),
        None => refuse!(
            cause!("there is no frame {wanted}"),
            "give {} to {}, or -1 for the last",
            Setting::InputFrame.to(0),
            (seen - 1).to_string()
        ),
    }
}

pub fn only_frame(options: &ReadOptions, frame: Loaded) -> Result<Loaded> {
    let mut frame = Some(frame);
    pick_frame(options, || Ok(frame.take()))
}

pub fn refuse_columns(options: &ReadOptions, format: &str) -> Result<()> {
    if options.columns.is_some() {
        refuse!(
            cause!("{format} names its own columns"),
            "drop {}",
            Setting::InputColumns
        );
    }
    Ok(())
}
