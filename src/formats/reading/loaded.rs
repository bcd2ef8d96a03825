//! The options that every reader of particles takes, the result that it returns, and the selection of one frame from a
//! file that has several.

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
use crate::particles::{Particles, Precision, Quantity};
use crate::world::World;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ReadOptions {
    /// The column names that the user gave, which replace those in the file.
    pub columns: Option<Vec<String>>,
    /// The frame to read, counted from 0, or backwards from −1. The default is −1, the last frame.
    pub frame: Option<i64>,
    pub decimal: Option<DecimalMark>,
    pub style: Option<AtomStyle>,
    /// The names of the columns that can give each particle's material, in order of preference.
    pub material_columns: &'static [&'static str],
    /// Whether to read the particles' types, if the file has them.
    pub wants_types: bool,
    /// The quantities that the scene's laws declare. A column of a quantity that needs a law is otherwise ignored.
    pub declared: Vec<Quantity>,
    /// Whether a frame with no particles is accepted.
    pub may_be_empty: bool,
    /// The precision in which the values are stored.
    pub storage: Precision,
    /// The precision whose range the values must fit in.
    pub range: Precision,
    /// The ranks that read the file together.
    pub world: World,
}

/// One frame that has been read from a file.
#[derive(Default)]
pub struct Loaded {
    pub particles: Particles,
    /// The box that the file states, or why it cannot be used.
    pub container: Option<Result<Container>>,
    /// True if the file gives the size of the box but not its boundary conditions.
    pub lacks_boundary: bool,
    /// Each particle's image flag times the box length, for each axis. A list is empty if all its flags are zero.
    pub image_shifts: [Vec<f64>; 3],
    pub origins: Origins,
    /// The rows that this rank has kept, or `None` if `particles` holds all of the frame.
    pub rank_rows: Option<RankRows>,
    /// A note for the user that says which columns were used and which were ignored.
    pub summary: String,
    /// Warnings about data that was dropped or is doubtful, and may change the physics.
    pub warnings: Vec<String>,
    pub types: TypeLegend,
    /// The key `up` of the scene that a checkpoint was saved from.
    pub up: Option<Axis>,
    /// The name of material 1, 2, …, and whether any particle is made of it. The list is empty if the file names none.
    pub materials: Vec<(Name, bool)>,
}

pub fn source_name(path: &Path) -> String {
    if path == Path::new("-") {
        "stdin".to_owned()
    } else {
        path.display().to_string()
    }
}

/// Returns the first 64 bytes of `input`, and a reader that still starts with them.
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
        "cannot read it: {error}; check the path, and that the file is complete"
    ))
}

/// Returns the frame that `options` asks for. `next` reads one frame at each call, and returns `None` at the end.
pub fn pick_frame(options: &ReadOptions, mut next: impl FnMut() -> Result<Option<Loaded>>) -> Result<Loaded> {
    let wanted = options.frame.unwrap_or(-1);
    let mut latest = VecDeque::new();
    let mut seen = 0i64;
    let advise = |error: Error, seen: i64| match seen {
        0 => error,
        _ => Error::input(message!(
            cause!("{error}"),
            "the earlier frames are complete, so pass {}",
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

/// Returns the frame of a format that has only one, or an error if `options` asks for another.
pub fn only_frame(options: &ReadOptions, frame: Loaded) -> Result<Loaded> {
    let mut frame = Some(frame);
    pick_frame(options, || Ok(frame.take()))
}

/// Refuses `--input-columns` for a format that names its own columns.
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
