//! The types and helpers that all output formats share: the layout of a frame, its metadata, and its encoded bytes.

use std::borrow::Cow;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::geometry::{Container, Region};
use crate::particles::{Particles, Precision, Quantity, Real};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// A table with a header, for pandas, spreadsheets and ParaView
    #[default]
    Csv,
    /// Binary VTK PolyData for ParaView, with the index file frames.pvd
    Vtp,
    /// Extended XYZ, for OVITO and ASE
    Xyz,
    /// A LAMMPS text dump
    Lammps,
    /// A NumPy array with a row for each particle
    Npy,
}

impl Format {
    pub fn extension(self) -> &'static str {
        ["csv", "vtp", "xyz", "lammpstrj", "npy"][self as usize]
    }

    pub fn is_text(self) -> bool {
        !matches!(self, Self::Vtp | Self::Npy)
    }
}

/// The format and columns of a run's frames. Only `count` can change from one frame to the next.
#[derive(Clone)]
pub struct Layout {
    pub format: Format,
    pub columns: Vec<Quantity>,
    /// The number of decimals in text, or `None` for the shortest text that reads back as the same value.
    pub decimals: Option<u32>,
    pub precision: Precision,
    /// The number of particles in the frame.
    pub count: usize,

    /// True if all frames go into one stream, and not into a file each.
    pub streamed: bool,
}

impl Layout {
    /// Groups the columns into named arrays, for the formats that have vectors. The first array is always the position.
    pub(crate) fn arrays(&self) -> Vec<(&'static str, Vec<Quantity>)> {
        let mut arrays = Vec::new();
        let is_written = |part: Quantity| Quantity::POSITION.contains(&part) || self.columns.contains(&part);
        for &quantity in Quantity::POSITION.iter().chain(&self.columns) {
            let array = match quantity.vector().filter(|vector| vector.components().all(is_written)) {
                Some(vector) => (vector.vtk_name, vector.components().collect()),
                None => (quantity.name(), vec![quantity]),
            };
            if !arrays.contains(&array) {
                arrays.push(array);
            }
        }
        arrays
    }

    /// Returns the size in bytes of a binary frame's columns, which make up most of its file, or 0 for a text format.
    pub fn binary_bytes(&self) -> usize {
        let indices = if self.format == Format::Vtp { 4 } else { 0 };
        let floats = self
            .quantities()
            .iter()
            .filter(|&&quantity| quantity != Quantity::Id)
            .count();
        if self.format.is_text() {
            0
        } else {
            self.count * (floats * self.precision.bytes() + indices)
        }
    }

    /// Returns the quantities that a chunk of rows must have to be encoded.
    pub fn quantities(&self) -> Vec<Quantity> {
        match self.format {
            Format::Csv | Format::Npy => self.columns.clone(),
            Format::Vtp | Format::Xyz | Format::Lammps => {
                let for_type = (self.format == Format::Lammps).then_some(Quantity::Group);
                self.arrays()
                    .into_iter()
                    .flat_map(|(_, quantities)| quantities)
                    .chain(for_type)
                    .collect()
            }
        }
    }
}

/// The metadata that goes into a frame's header.
pub struct Frame {
    pub step: u64,
    pub time: f64,
    pub container: Option<Container>,
    /// The box, grown along open axes to hold the particles. Only LAMMPS dumps need it.
    pub bounds: Region,
}

/// Encoded bytes for a file, in parts. Each part either follows the previous one or has its own offset in the file.
#[derive(Default)]
pub struct Encoded {
    /// The bytes of all parts. `clear` keeps the length, so that a reused buffer need not be zeroed again.
    pub(crate) bytes: Vec<u8>,
    /// Each part's offset in the file, if it has one, and its range in `bytes`.
    pub(crate) parts: Vec<(Option<usize>, Range<usize>)>,
}

impl Encoded {
    pub fn clear(&mut self) {
        self.parts.clear();
    }

    /// Adds a part of `length` bytes, and returns them for the caller to fill.
    pub(crate) fn part(&mut self, offset: Option<usize>, length: usize) -> &mut [u8] {
        let start = self.parts.last().map_or(0, |(_, range)| range.end);
        self.bytes.resize(self.bytes.len().max(start + length), 0);
        self.parts.push((offset, start..start + length));
        &mut self.bytes[start..start + length]
    }

    pub(crate) fn push(&mut self, offset: Option<usize>, bytes: &[u8]) {
        self.part(offset, bytes.len()).copy_from_slice(bytes);
    }

    /// Serialises the parts for another rank: their number, each one's offset and length, and then their bytes.
    pub fn packed(&self) -> Vec<u8> {
        let head = |(offset, range): &(Option<usize>, Range<usize>)| [offset.unwrap_or(usize::MAX), range.len()];
        let heads: Vec<usize> = [self.parts.len()]
            .into_iter()
            .chain(self.parts.iter().flat_map(head))
            .collect();
        let mut packed = bytemuck::cast_slice(&heads).to_vec();
        self.parts
            .iter()
            .for_each(|(_, range)| packed.extend_from_slice(&self.bytes[range.clone()]));
        packed
    }

    /// Appends the parts that `packed` serialised.
    pub fn unpack(&mut self, packed: &[u8]) {
        let (count, rest) = packed.split_at(size_of::<usize>());
        let (heads, mut bytes) = rest.split_at(bytemuck::pod_read_unaligned::<usize>(count) * size_of::<[usize; 2]>());
        for [offset, length] in bytemuck::pod_collect_to_vec::<u8, [usize; 2]>(heads) {
            self.push(
                Some(offset).filter(|&offset| offset < usize::MAX),
                bytes.split_off(..length).unwrap_or_default(),
            );
        }
    }

    pub fn write_to(&self, out: &mut (impl Write + Seek)) -> io::Result<()> {
        for (offset, range) in &self.parts {
            if let Some(offset) = *offset {
                out.seek(SeekFrom::Start(offset as u64))?;
            }
            out.write_all(&self.bytes[range.clone()])?;
        }
        Ok(())
    }

    /// Writes the parts in order, without seeking. This suits the text formats, whose parts have no offsets.
    pub fn stream_to(&self, out: &mut impl Write) -> io::Result<()> {
        self.parts
            .iter()
            .try_for_each(|(_, range)| out.write_all(&self.bytes[range.clone()]))
    }
}

/// The content of one column in a row of text output.
#[derive(Clone, Copy)]
pub(crate) enum Cell {
    /// A quantity that is written as a float.
    Value(Quantity),
    /// A quantity that is written as an integer.
    Integer(Quantity),
    /// The particle's id, plus the number from which the format counts ids.
    Id(usize),

    Step(u64),
    Word(&'static str),
}

impl Cell {
    pub(crate) fn of(quantity: Quantity, first_id: usize) -> Self {
        match quantity {
            Quantity::Id => Self::Id(first_id),
            _ if quantity.is_integer() => Self::Integer(quantity),
            _ => Self::Value(quantity),
        }
    }
}

/// Returns a quantity's values in the precision `T`, without a copy if they are stored in that precision.
pub(crate) fn values<T: Real>(chunk: &Particles, quantity: Quantity) -> Cow<'_, [T]> {
    match chunk.column(quantity) {
        Some(column) if column.precision() == T::PRECISION => Cow::Borrowed(bytemuck::cast_slice(column.bytes())),
        _ if quantity == Quantity::Id => (0..chunk.len).map(|row| T::of(chunk.id(row) as f64)).collect(),
        _ => (0..chunk.len).map(|row| T::of(chunk.get(quantity, row))).collect(),
    }
}

/// Writes the quantities into `out` row by row, as little-endian floats.
pub fn interleave(chunk: &Particles, quantities: &[Quantity], precision: Precision, out: &mut [u8]) {
    match precision {
        Precision::F32 => interleave_as(chunk, quantities, f32::to_le_bytes, out),
        Precision::F64 => interleave_as(chunk, quantities, f64::to_le_bytes, out),
    }
}

fn interleave_as<T: Real, const BYTES: usize>(
    chunk: &Particles,
    quantities: &[Quantity],
    bytes: impl Fn(T) -> [u8; BYTES],
    out: &mut [u8],
) {
    let (out, _) = out.as_chunks_mut::<BYTES>();
    let columns: Vec<Cow<[T]>> = quantities.iter().map(|&quantity| values(chunk, quantity)).collect();
    // Most frames have three columns, and a loop of fixed width vectorises.
    if let [xs, ys, zs] = &columns[..] {
        let rows = xs.iter().zip(ys.iter()).zip(zs.iter());
        for (row, ((&x, &y), &z)) in out.as_chunks_mut().0.iter_mut().zip(rows) {
            *row = [bytes(x), bytes(y), bytes(z)];
        }
        return;
    }
    for (index, column) in columns.iter().enumerate() {
        for (row, &value) in out.chunks_exact_mut(quantities.len()).zip(column.iter()) {
            row[index] = bytes(value);
        }
    }
}

/// Formats numbers for a header, separated by spaces.
pub(crate) fn floats(values: &[f64]) -> String {
    values
        .iter()
        .map(|&value| zmij::Buffer::new().format(value).to_owned())
        .collect::<Vec<_>>()
        .join(" ")
}
