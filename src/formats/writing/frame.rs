//! What the writers of frames share.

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
    /// Binary VTK PolyData with a frames.pvd, for ParaView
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

/// What all frames of a run share, but for the count.
#[derive(Clone)]
pub struct Layout {
    pub format: Format,
    pub columns: Vec<Quantity>,
    pub decimals: Option<u32>,
    pub precision: Precision,
    pub count: usize,

    /// All frames go into one stream.
    pub streamed: bool,
}

impl Layout {
    /// The columns as named arrays for the formats that have vectors. These always start with the position.
    pub(crate) fn arrays(&self) -> Vec<(&'static str, Vec<Quantity>)> {
        let mut arrays = vec![("position", Quantity::POSITION.to_vec())];
        for &quantity in self
            .columns
            .iter()
            .filter(|quantity| !Quantity::POSITION.contains(quantity))
        {
            let is_whole = |quantities: &[Quantity; 3]| {
                quantities.contains(&quantity) && quantities.iter().all(|part| self.columns.contains(part))
            };
            let vector = [("velocity", Quantity::VELOCITY), ("spin", Quantity::SPIN)]
                .into_iter()
                .find(|(_, quantities)| is_whole(quantities));
            let array = vector.map_or((quantity.name(), vec![quantity]), |(name, quantities)| {
                (name, quantities.to_vec())
            });
            if !arrays.contains(&array) {
                arrays.push(array);
            }
        }
        arrays
    }

    /// The bytes of a binary frame's columns, which is most of its file; 0 for text.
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

    /// The fields that a piece must bring.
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

pub struct Frame {
    pub step: u64,
    pub time: f64,
    pub container: Option<Container>,
    /// The box, grown along open axes to hold the particles. Only LAMMPS dumps need it.
    pub bounds: Region,
}

/// Bytes for a file, in parts that follow one another or have a place of their own.
#[derive(Default)]
pub struct Encoded {
    /// Stays long when reused, so that it is not cleared again.
    pub(crate) bytes: Vec<u8>,
    pub(crate) parts: Vec<(Option<usize>, Range<usize>)>,
}

impl Encoded {
    pub fn clear(&mut self) {
        self.parts.clear();
    }

    pub(crate) fn part(&mut self, place: Option<usize>, length: usize) -> &mut [u8] {
        let start = self.parts.last().map_or(0, |(_, range)| range.end);
        self.bytes.resize(self.bytes.len().max(start + length), 0);
        self.parts.push((place, start..start + length));
        &mut self.bytes[start..start + length]
    }

    pub(crate) fn push(&mut self, place: Option<usize>, bytes: &[u8]) {
        self.part(place, bytes.len()).copy_from_slice(bytes);
    }

    /// For sending to another rank: the number of parts, each one's place and length, and their bytes.
    pub fn packed(&self) -> Vec<u8> {
        let head = |(place, range): &(Option<usize>, Range<usize>)| [place.unwrap_or(usize::MAX), range.len()];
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

    /// The reverse. It adds to the parts that are there.
    pub fn unpack(&mut self, packed: &[u8]) {
        let (count, rest) = packed.split_at(size_of::<usize>());
        let (heads, mut bytes) = rest.split_at(bytemuck::pod_read_unaligned::<usize>(count) * size_of::<[usize; 2]>());
        for [place, length] in bytemuck::pod_collect_to_vec::<u8, [usize; 2]>(heads) {
            self.push(
                Some(place).filter(|&place| place < usize::MAX),
                bytes.split_off(..length).unwrap_or_default(),
            );
        }
    }

    pub fn write_to(&self, out: &mut (impl Write + Seek)) -> io::Result<()> {
        for (place, range) in &self.parts {
            if let Some(place) = *place {
                out.seek(SeekFrom::Start(place as u64))?;
            }
            out.write_all(&self.bytes[range.clone()])?;
        }
        Ok(())
    }

    /// For the text formats, whose parts all follow one another.
    pub fn stream_to(&self, out: &mut impl Write) -> io::Result<()> {
        self.parts
            .iter()
            .try_for_each(|(_, range)| out.write_all(&self.bytes[range.clone()]))
    }
}

/// One value of a row of text.
#[derive(Clone, Copy)]
pub(crate) enum Cell {
    Value(Quantity),
    /// Written with no decimals.
    Whole(Quantity),
    /// The particle's id, plus this.
    Id(usize),

    Step(u64),
    Word(&'static str),
}

impl Cell {
    pub(crate) fn of(quantity: Quantity, first_id: usize) -> Self {
        match quantity {
            Quantity::Id => Self::Id(first_id),
            _ if quantity.is_whole() => Self::Whole(quantity),
            _ => Self::Value(quantity),
        }
    }
}

pub(crate) fn values<T: Real>(piece: &Particles, quantity: Quantity) -> Cow<'_, [T]> {
    match piece.column(quantity) {
        Some(column) if column.precision() == T::PRECISION => Cow::Borrowed(bytemuck::cast_slice(column.bytes())),
        _ if quantity == Quantity::Id => (0..piece.len).map(|row| T::of(piece.id(row) as f64)).collect(),
        _ => (0..piece.len).map(|row| T::of(piece.get(quantity, row))).collect(),
    }
}

/// Writes the fields row by row as raw floats.
pub fn interleave(piece: &Particles, quantities: &[Quantity], precision: Precision, out: &mut [u8]) {
    match precision {
        Precision::F32 => interleave_as(piece, quantities, f32::to_le_bytes, out),
        Precision::F64 => interleave_as(piece, quantities, f64::to_le_bytes, out),
    }
}

fn interleave_as<T: Real, const BYTES: usize>(
    piece: &Particles,
    quantities: &[Quantity],
    bytes: impl Fn(T) -> [u8; BYTES],
    out: &mut [u8],
) {
    let (out, _) = out.as_chunks_mut::<BYTES>();
    let columns: Vec<Cow<[T]>> = quantities.iter().map(|&quantity| values(piece, quantity)).collect();
    // Three columns are the usual frame, and a fixed width vectorises.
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

/// Numbers for a header, between spaces.
pub(crate) fn floats(values: &[f64]) -> String {
    values
        .iter()
        .map(|&value| zmij::Buffer::new().format(value).to_owned())
        .collect::<Vec<_>>()
        .join(" ")
}
