//! Reads NumPy's `.npy` files, and makes the header for writing them. The file holds either a two-dimensional array
//! with a row for each particle, or a structured array.
//!
//! The `npyz` crate is not used, since Motes names the columns in a comment in the header, which `npyz` cannot do.

use std::io::Read;

use crate::error::{Error, Result, Setting, refuse};
use crate::formats::reading::columns::{Columns, check_width};
use crate::formats::reading::loaded::{Loaded, ReadOptions, only_frame, unreadable};
use crate::formats::reading::rank_rows::RankRows;
use crate::formats::scalar::Scalar;
use crate::formats::text::rows::fault;
use crate::formats::writing::frame::Layout;
use crate::particles::{Particles, Quantity, Real, by_precision};
use crate::wording::excerpt;

pub const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: usize = 1 << 20;
/// The start of the comment that names the columns. The header is a Python literal, so NumPy skips the comment.
const COLUMNS_COMMENT: &str = "# columns: ";

/// Returns a version 1.0 header, padded so that the data starts at a multiple of 64 bytes.
pub fn header(layout: &Layout) -> Vec<u8> {
    let bytes = layout.precision.bytes();
    let count = layout.count;
    let width = layout.columns.len();
    let mut text = format!("{{'descr': '<f{bytes}', 'fortran_order': False, 'shape': ({count}, {width}), }}");
    if layout.columns != Quantity::POSITION {
        text += &format!(
            " {COLUMNS_COMMENT}{}",
            layout
                .columns
                .iter()
                .map(|quantity| quantity.name())
                .collect::<Vec<_>>()
                .join(",")
        );
    }
    let length = (text.len() + 11).next_multiple_of(64) - 10;
    [
        MAGIC,
        &[1, 0],
        &(length as u16).to_le_bytes(),
        format!("{text:0$}\n", length - 1).as_bytes(),
    ]
    .concat()
}

/// Returns the scalar type that a NumPy type string such as `<f4` stands for.
fn scalar_of(descr: &str) -> Result<Scalar> {
    let mut letters = descr.trim_start_matches(['<', '>', '|', '=']).chars();
    match (letters.next(), letters.as_str().parse()) {
        (Some(kind @ 'f'), Ok(bytes @ (4 | 8))) | (Some(kind @ ('i' | 'u' | 'b')), Ok(bytes @ (1 | 2 | 4 | 8))) => {
            Ok(Scalar {
                kind,
                bytes,
                big_endian: descr.starts_with('>'),
            })
        }
        _ => {
            refuse!(
                "the type {} is not one that Motes reads; save the array as float32 or float64",
                excerpt(descr)
            )
        }
    }
}

/// The array that a header describes.
struct Array {
    rows: usize,
    /// The type of each column.
    scalars: Vec<Scalar>,
    names: Option<Vec<String>>,
    /// True if the data is in Fortran (column-major) order.
    by_column: bool,
}

fn parse_header(header: &str) -> Result<Array> {
    let malformed = || Error::input("the .npy header is malformed; save the array again with numpy.save");
    let after = |key: &str| {
        header
            .split_once(&format!("'{key}':"))
            .map(|(_, rest)| rest.trim_start())
            .ok_or_else(malformed)
    };
    let shape = after("shape")?
        .strip_prefix('(')
        .and_then(|rest| rest.split_once(')'))
        .ok_or_else(malformed)?
        .0;
    let sizes = shape
        .split(',')
        .map(str::trim)
        .filter(|size| !size.is_empty())
        .map(|size| size.trim_end_matches('L').parse::<usize>());
    let sizes = sizes
        .collect::<std::result::Result<Vec<_>, _>>()
        .map_err(|_| malformed())?;
    let descr = after("descr")?;
    let by_column = after("fortran_order")?.starts_with("True");
    match (descr.strip_prefix('['), &sizes[..]) {
        (None, &[rows, width]) => {
            check_width(width)
                .map_err(|error| Error::input(format!("{error}. If the axes are swapped, save array.T")))?;
            let scalars = vec![scalar_of(descr.split('\'').nth(1).ok_or_else(malformed)?)?; width];
            let names = header
                .split_once(COLUMNS_COMMENT)
                .map(|(_, names)| names.trim().split(',').map(String::from).collect());
            Ok(Array {
                rows,
                scalars,
                names,
                by_column,
            })
        }
        (Some(records), &[rows]) => {
            let mut names = Vec::new();
            let mut scalars = Vec::new();
            for record in records.split_once(")]").ok_or_else(malformed)?.0.split("('").skip(1) {
                let [name, _, descr, rest] = record.splitn(4, '\'').collect::<Vec<_>>()[..] else {
                    return Err(malformed());
                };
                let parts: &[&str] = match rest.trim_end_matches([')', ',', ' ']) {
                    "" => &[""],
                    ", (3" => &[".x", ".y", ".z"],
                    _ => refuse!(
                        "the field {} is neither a single number nor a vector of three; remove it from the array",
                        excerpt(name)
                    ),
                };
                names.extend(parts.iter().map(|part| format!("{name}{part}")));
                scalars.resize(names.len(), scalar_of(descr)?);
            }
            Ok(Array {
                rows,
                scalars,
                names: Some(names),
                by_column: false,
            })
        }
        _ => refuse!("the array has the shape ({shape}); save one with a row for each particle, such as (N, 3)"),
    }
}

pub fn read(mut input: impl Read, options: &ReadOptions) -> Result<Loaded> {
    let mut start = [0; 8];
    let mut length = [0; 4];
    input.read_exact(&mut start).map_err(unreadable)?;
    input
        .read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }])
        .map_err(unreadable)?;
    let length = u32::from_le_bytes(length) as usize;
    if !(1..=3).contains(&start[6]) || length > LONGEST_HEADER {
        refuse!(
            "this .npy has version {} and a header of {length} bytes, beyond what Motes reads; save a plain array",
            start[6]
        );
    }
    let mut header = vec![0; length];
    input.read_exact(&mut header).map_err(unreadable)?;
    let array = parse_header(&String::from_utf8_lossy(&header))?;
    let width = array.scalars.len();
    let columns = match (&options.columns, &array.names) {
        (Some(names), _) => Columns::from_user(names, &options.declared)?,
        (None, Some(names)) => Columns::from_header(names.clone(), &options.declared)?,
        (None, None) if width == 3 => Columns::from_user(&["x".into(), "y".into(), "z".into()], &[])?,
        (None, None) => refuse!(
            cause!("the array has {width} columns and no names"),
            "name them with {}, such as x,y,z,vx,vy,vz",
            Setting::InputColumns
        ),
    };
    let columns = columns.with_type_columns(options);
    if columns.names.len() != width {
        refuse!(
            cause!("the array has {width} columns, but {} are named", columns.names.len()),
            "give {} a name or _ for each column",
            Setting::InputColumns
        );
    }
    let particles = by_precision!(options.storage, T => read_values::<T>(&mut input, &array, &columns, options)?);
    if input.read(&mut [0]).map_err(unreadable)? > 0 {
        refuse!(
            "more data follows the {} rows that the header counts; save one array in the file",
            array.rows
        );
    }
    only_frame(
        options,
        Loaded {
            rank_rows: RankRows::by_rows(options.world, array.rows),
            particles,
            ..columns.described(array.rows, Default::default())
        },
    )
}

fn read_values<T: Real>(
    input: &mut impl Read,
    array: &Array,
    columns: &Columns,
    options: &ReadOptions,
) -> Result<Particles> {
    let mut values: Vec<Vec<T>> = vec![Vec::new(); array.scalars.len()];
    // In Fortran order, each column is read as if it were an array of width 1.
    let width = if array.by_column { 1 } else { array.scalars.len() };
    let mut block = Vec::new();
    for first in (0..array.scalars.len()).step_by(width) {
        let scalars = &array.scalars[first..first + width];
        let row_bytes: usize = scalars.iter().map(|scalar| scalar.bytes).sum();
        let at_once = (1 << 20) / row_bytes;
        for first_row in (0..array.rows).step_by(at_once) {
            block.resize((array.rows - first_row).min(at_once) * row_bytes, 0);
            if input.read_exact(&mut block).is_err() {
                refuse!(
                    "the header counts {} rows, but the data is cut short; get the whole file",
                    array.rows
                );
            }
            let mut offset = 0;
            for (column, scalar) in (first..).zip(scalars) {
                for (row, bytes) in block.chunks_exact(row_bytes).enumerate() {
                    let Some(quantity) = columns.meanings[column].quantity() else {
                        break;
                    };
                    let value = scalar.value(&bytes[offset..]);
                    if let Some(fault) = fault(quantity, value, options.range) {
                        let place = format!("row {}, column {}: {value:e}", first_row + row + 1, column + 1);
                        return Err(Error::input(fault.after(place)));
                    }
                    if options.world.is_home(first_row + row) {
                        values[column].push(T::of(value));
                    }
                }
                offset += scalar.bytes;
            }
        }
    }
    let used = values
        .into_iter()
        .zip(&columns.meanings)
        .filter(|(_, meaning)| meaning.quantity().is_some());
    Ok(columns.particles(used.map(|(values, _)| values).collect()))
}
