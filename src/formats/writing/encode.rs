//! Encodes a frame of particles in any output format, one chunk of rows at a time. Chunks are independent, so any
//! thread can encode any of them.

use std::borrow::Cow;
use std::sync::Arc;

use super::frame::{Cell, Encoded, Format, Frame, Layout, interleave, values};
use super::vtp::Vtp;
use crate::formats::particles::lammps_dump;
use crate::formats::particles::npy;
use crate::formats::particles::xyz;
use crate::formats::text::digits::{self, BATCH, FormattedBatch, WIDEST};
use crate::particles::{Particles, Quantity, Real, by_precision};

/// The part of an encoder that depends on the format.
enum Body {
    Text {
        header: String,
        cells: Vec<Cell>,
        separator: u8,
    },
    Npy,
    Vtp(Vtp),
}

/// Encodes one frame.
pub struct Encoder {
    layout: Arc<Layout>,
    body: Body,
}

impl Encoder {
    /// Prepares to encode `frame`. `is_first` says that it is the first frame, since a CSV stream has only one header.
    pub fn new(layout: &Arc<Layout>, frame: &Frame, is_first: bool) -> Self {
        let body = match layout.format {
            Format::Csv => {
                let lead = if layout.streamed {
                    &[("step", Cell::Step(frame.step)), ("id", Cell::Id(0))][..]
                } else {
                    &[]
                };
                let rest = layout
                    .columns
                    .iter()
                    .filter(|&&quantity| !layout.streamed || quantity != Quantity::Id);
                let (names, cells): (Vec<_>, Vec<_>) = lead
                    .iter()
                    .copied()
                    .chain(rest.map(|&quantity| (quantity.name(), Cell::of(quantity, 0))))
                    .unzip();
                Body::Text {
                    header: if is_first || !layout.streamed {
                        names.join(",") + "\n"
                    } else {
                        String::new()
                    },
                    cells,
                    separator: b',',
                }
            }
            Format::Xyz => Body::Text {
                header: xyz::header(layout, frame),
                cells: xyz::cells(layout),
                separator: b' ',
            },
            Format::Lammps => Body::Text {
                header: lammps_dump::header(layout, frame),
                cells: lammps_dump::cells(layout),
                separator: b' ',
            },
            Format::Npy => Body::Npy,
            Format::Vtp => Body::Vtp(Vtp::new(layout, frame)),
        };
        Self {
            layout: layout.clone(),
            body,
        }
    }

    /// Appends a chunk of rows to `out`. The chunk that starts at row 0 also writes the frame's header.
    pub fn encode(&self, chunk: &Particles, out: &mut Encoded) {
        let layout = &*self.layout;
        if chunk.first == 0 {
            match &self.body {
                Body::Text { header, .. } => out.push(None, header.as_bytes()),
                Body::Npy => out.push(None, &npy::header(layout)),
                Body::Vtp(vtp) => vtp.frame(out),
            }
        }
        match &self.body {
            Body::Text { cells, separator, .. } => {
                by_precision!(layout.precision, T => text_rows::<T>(layout, chunk, cells, *separator, out))
            }
            Body::Npy => {
                let bytes = out.part(None, chunk.len * layout.columns.len() * layout.precision.bytes());
                interleave(chunk, &layout.columns, layout.precision, bytes);
            }
            Body::Vtp(vtp) => vtp.rows(layout, chunk, out),
        }
    }
}

/// Appends a chunk's rows as text. The floats of each column are formatted a batch at a time, and then joined into
/// rows.
fn text_rows<T: Real>(layout: &Layout, chunk: &Particles, cells: &[Cell], separator: u8, out: &mut Encoded) {
    let values_of = |cell: &Cell| {
        if let Cell::Value(quantity) = cell {
            values::<T>(chunk, *quantity)
        } else {
            Cow::default()
        }
    };
    let mut columns: Vec<(Cell, Cow<[T]>, FormattedBatch)> = cells
        .iter()
        .map(|cell| (*cell, values_of(cell), FormattedBatch::default()))
        .collect();
    let start = out.parts.last().map_or(0, |(_, range)| range.end);
    let mut at = start;
    for first in (0..chunk.len).step_by(BATCH) {
        if out.bytes.len() < at + BATCH * cells.len() * WIDEST {
            out.bytes.resize(at + at / 8 + BATCH * cells.len() * WIDEST, 0);
        }
        for (_, values, formatted) in &mut columns {
            formatted.format_batch(values.get(first..).unwrap_or_default(), layout.decimals);
        }
        let bytes = &mut out.bytes[..];
        for row in 0..BATCH.min(chunk.len - first) {
            for (cell, values, formatted) in &columns {
                let Some(to) = bytes[at..].first_chunk_mut() else {
                    unreachable!("there is room for the widest batch")
                };
                let length = formatted
                    .write(row, to)
                    .unwrap_or_else(|| match values.get(first + row) {
                        Some(&value) => digits::any_number(to, value, layout.decimals),
                        None => label(to, *cell, chunk, first + row),
                    });
                to[length] = separator;
                at += length + 1;
            }
            bytes[at - 1] = b'\n';
        }
    }
    out.parts.push((None, start..at));
}

/// Writes a cell that is not a float at the start of `out`, and returns its length.
#[inline(never)]
fn label(out: &mut [u8], cell: Cell, chunk: &Particles, row: usize) -> usize {
    let id = chunk.id(row);
    match cell {
        Cell::Integer(quantity) => digits::integer(out, chunk.get(quantity, row) as u64),
        Cell::Id(first) => digits::integer(out, (first + id) as u64),

        Cell::Step(step) => digits::integer(out, step),
        Cell::Word(word) => digits::word(out, word),
        Cell::Value(_) => 0,
    }
}
