//! Builds and parses file names that are numbered by step, such as `frame_000100.csv`.

use crate::error::{Remark, Setting, message};
use crate::wording::grouped;

/// The name of a frame, or of the wall file beside a `vtp` frame, without the width of its step number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Numbered<'a> {
    stem: &'static str,
    pub step: u64,
    pub extension: &'a str,
}

impl<'a> Numbered<'a> {
    pub fn frame(step: u64, extension: &'a str) -> Self {
        Self {
            stem: "frame",
            step,
            extension,
        }
    }

    pub fn walls(step: u64) -> Self {
        Self {
            stem: "walls",
            step,
            extension: "vtp",
        }
    }

    pub fn is_frame(self) -> bool {
        self.stem == "frame"
    }

    /// Returns the file name, with the step padded with zeros to `digits`.
    pub fn name(self, digits: u32) -> String {
        format!("{}_{:03$}.{}", self.stem, self.step, self.extension, digits as usize)
    }

    /// Parses a name only if its step is padded to one of `widths`, since a user's own `frame_1.csv` must not be
    /// removed.
    pub fn parse(name: &'a str, widths: &[u32]) -> Option<Self> {
        let (step, extension) = name.split_once('_')?.1.split_once('.')?;
        let step = step.parse().ok()?;
        [Self::frame(step, extension), Self::walls(step)]
            .into_iter()
            .find(|file| widths.iter().any(|&digits| file.name(digits) == name))
    }
}

/// Returns a note if `last_step` has more than `digits` digits, so that the frames' names would not sort in step order.
pub fn digits_note(digits: u32, last_step: u64) -> Option<Remark> {
    let needed = last_step.checked_ilog10()? + 1;
    (needed > digits).then(|| {
        Remark::Note(message!(
            cause!(
                "the frames' file names gain a digit after step {}, so they will not sort in the order of their steps",
                grouped(10u64.pow(digits) - 1)
            ),
            "{} gives all names the same length",
            Setting::Digits.to(needed)
        ))
    })
}
