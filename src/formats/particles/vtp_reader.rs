//! Reads the `.vtp` frames that `writing::vtp` writes, which are PolyData with raw appended arrays. The arrays are
//! streamed, so that a rank holds only its own rows. `vtk_xml` reads all other VTK XML files.

use std::io::{BufRead, BufReader, Read};

use crate::error::{Error, Result, refuse};
use crate::formats::reading::columns::Columns;
use crate::formats::reading::loaded::{Loaded, ReadOptions, only_frame, refuse_columns, unreadable};
use crate::formats::reading::names::{component_names, is_vtk_vector};
use crate::formats::reading::origins::Origins;
use crate::formats::reading::rank_rows::RankRows;
use crate::formats::text::cursor::cut_short;
use crate::formats::text::rows::fault;
use crate::geometry::{Boundary, Container, Region};
use crate::particles::{Quantity, Real, by_precision};
use crate::wording::excerpt;

/// The most bytes of XML that may come before the appended data.
pub const LONGEST_HEADER: u64 = 1 << 20;
const ROWS_AT_ONCE: usize = 1 << 16;

struct Array {
    /// The column name of each component, such as `velocity.x`.
    names: Vec<String>,
    is_float: bool,
    value_bytes: usize,
    /// The array's offset in bytes from the start of the appended data.
    offset: u64,
}

fn damaged_header() -> Error {
    Error::input("the header of this .vtp frame is damaged; write the frame again")
}

fn truncated(_: std::io::Error) -> Error {
    cut_short()
}

fn attribute<'a>(tag: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = tag.split_once('>')?.0.split_once(&format!(" {name}=\""))?;
    Some(rest.split_once('"')?.0)
}

fn number<T: std::str::FromStr>(tag: &str, name: &str) -> Result<T> {
    attribute(tag, name)
        .and_then(|text| text.trim().parse().ok())
        .ok_or_else(damaged_header)
}

/// Returns the text that follows each `<name`, up to the next one.
fn tags<'a>(text: &'a str, name: &str) -> Vec<&'a str> {
    text.split(&format!("<{name}")).skip(1).collect()
}

/// Returns the `DataArray` tags inside the first element that is named `element`.
fn arrays_in<'a>(header: &'a str, element: &str) -> Vec<&'a str> {
    let inside = tags(header, element)
        .first()
        .and_then(|rest| rest.split(&format!("</{element}>")).next());
    tags(inside.unwrap_or_default(), "DataArray")
}

/// Reads the XML up to and including the underscore that starts the appended data.
fn read_header(input: &mut impl BufRead) -> Result<String> {
    let mut bytes = Vec::new();
    let mut input = input.take(LONGEST_HEADER);
    while input.read_until(b'_', &mut bytes).map_err(unreadable)? > 0 {
        if bytes[..bytes.len() - 1]
            .trim_ascii_end()
            .ends_with(b"<AppendedData encoding=\"raw\">")
        {
            return Ok(String::from_utf8_lossy(&bytes).into_owned());
        }
    }
    Err(damaged_header())
}

fn array(tag: &str, name: &str) -> Result<Array> {
    let (is_float, value_bytes) = match attribute(tag, "type") {
        Some("Float32") => (true, 4),
        Some("Float64") => (true, 8),
        Some("Int32") => (false, 4),
        Some("Int64") => (false, 8),
        _ => return Err(damaged_header()),
    };
    let width = attribute(tag, "NumberOfComponents")
        .map_or(Some(1), |width| width.parse().ok())
        .filter(|&width| matches!(width, 1 | 3) || is_vtk_vector(name, width, Quantity::ALL))
        .ok_or_else(damaged_header)?;
    Ok(Array {
        names: component_names(name, width),
        is_float,
        value_bytes,
        offset: number(tag, "offset")?,
    })
}

/// Returns the values of the ASCII array `name` in VTK's `FieldData` element.
fn field_data(header: &str, name: &str) -> Option<Vec<f64>> {
    let tag = arrays_in(header, "FieldData")
        .into_iter()
        .find(|tag| attribute(tag, "Name") == Some(name))?;
    let values = tag.split_once('>')?.1.split('<').next()?;
    values.split_whitespace().map(|word| word.parse().ok()).collect()
}

/// Returns true if the file that starts with these bytes is laid out as Motes writes its frames.
pub fn recognises(mut start: &[u8]) -> bool {
    read_header(&mut start).is_ok_and(|header| arrays_of(&header).is_ok())
}

/// Returns the number of points, and the arrays in the order of their data.
fn arrays_of(header: &str) -> Result<(usize, Vec<Array>)> {
    let ([file], [piece], [points]) = (
        &tags(header, "VTKFile")[..],
        &tags(header, "Piece")[..],
        &arrays_in(header, "Points")[..],
    ) else {
        return Err(damaged_header());
    };
    let expected = [
        ("type", "PolyData"),
        ("byte_order", "LittleEndian"),
        ("header_type", "UInt64"),
    ];
    if expected
        .iter()
        .any(|&(name, value)| attribute(file, name) != Some(value))
        || file.contains("compressor=")
    {
        return Err(damaged_header());
    }
    let count: usize = number(piece, "NumberOfPoints")?;
    let mut arrays = vec![array(points, "position")?];
    for tag in arrays_in(header, "PointData") {
        arrays.push(array(tag, attribute(tag, "Name").ok_or_else(damaged_header)?)?);
    }
    arrays.sort_by_key(|array| array.offset);
    Ok((count, arrays))
}

pub fn read(input: impl Read, options: &ReadOptions) -> Result<Loaded> {
    refuse_columns(options, "a .vtp frame")?;
    let mut input = BufReader::new(input);
    let header = read_header(&mut input)?;
    let (count, arrays) = arrays_of(&header)?;
    let names = arrays.iter().flat_map(|array| array.names.clone()).collect();
    let columns = Columns::from_header(names, &options.declared)?.with_type_columns(options);
    let mut origins = Origins::default();
    let particles = by_precision!(options.storage, T => {
        columns.particles(read_arrays::<T>(&mut input, &arrays, &columns, count, options, &mut origins)?)
    });

    let mut loaded = Loaded {
        particles,
        origins,
        rank_rows: RankRows::by_rows(options.world, count),
        ..columns.described(count, Default::default())
    };
    if let Some(&[x_low, x_high, y_low, y_high, z_low, z_high]) = field_data(&header, "box").as_deref() {
        let stated = field_data(&header, "boundary").unwrap_or_default();
        let boundary = [0, 1, 2].map(|axis| match stated.get(axis) {
            Some(1.0) => Boundary::Periodic,
            Some(2.0) => Boundary::Open,
            _ => Boundary::Wall,
        });
        let region = Region::new([x_low, y_low, z_low], [x_high, y_high, z_high]);
        loaded.container = Some(Ok(Container::new(region, boundary)));
        loaded.lacks_boundary = stated.is_empty();
    }
    only_frame(options, loaded)
}

/// Returns this rank's values of each column that holds a quantity, and puts any ids into `origins`. Memory grows with
/// the data that is read, so a false `count` cannot cause a huge allocation.
fn read_arrays<T: Real>(
    input: &mut impl Read,
    arrays: &[Array],
    columns: &Columns,
    count: usize,
    options: &ReadOptions,
    origins: &mut Origins,
) -> Result<Vec<Vec<T>>> {
    let mut values: Vec<Vec<T>> = vec![Vec::new(); columns.names.len()];
    let mut first_column = 0;
    let mut position = 0u64;
    let mut block = Vec::new();
    for array in arrays {
        let gap = array.offset.checked_sub(position).ok_or_else(damaged_header)?;
        std::io::copy(&mut input.take(gap), &mut std::io::sink()).map_err(truncated)?;
        let mut length = [0; 8];
        input.read_exact(&mut length).map_err(truncated)?;
        let length = u64::from_le_bytes(length);
        let row_bytes = array.value_bytes * array.names.len();
        if count.checked_mul(row_bytes) != usize::try_from(length).ok() {
            refuse!(
                "the array {} does not have {count} rows; write the frame again",
                excerpt(&array.names[0])
            );
        }
        for first_row in (0..count).step_by(ROWS_AT_ONCE) {
            block.resize((count - first_row).min(ROWS_AT_ONCE) * row_bytes, 0);
            input.read_exact(&mut block).map_err(truncated)?;
            for (index, bytes) in block.chunks_exact(array.value_bytes).enumerate() {
                let value = decode(array, bytes);
                let column = first_column + index % array.names.len();
                let row = first_row + index / array.names.len();
                if !options.world.is_home(row) {
                    continue;
                }
                if array.names == ["id"] {
                    origins.ids.push(value as u64);
                }
                let Some(quantity) = columns.meanings[column].quantity() else {
                    continue;
                };
                if let Some(fault) = fault(quantity, value, options.range) {
                    let row = row + 1;
                    return Err(Error::input(
                        fault.after(format_args!("row {row}, {}: {value:e}", quantity.name())),
                    ));
                }
                values[column].push(T::of(value));
            }
        }
        first_column += array.names.len();
        position = array.offset.saturating_add(length).saturating_add(8);
    }
    let used = values
        .into_iter()
        .zip(&columns.meanings)
        .filter(|(_, meaning)| meaning.quantity().is_some());
    Ok(used.map(|(values, _)| values).collect())
}

fn decode(array: &Array, bytes: &[u8]) -> f64 {
    match (array.is_float, array.value_bytes) {
        (true, 4) => bytemuck::pod_read_unaligned::<f32>(bytes).into(),
        (true, _) => bytemuck::pod_read_unaligned::<f64>(bytes),
        (false, 4) => bytemuck::pod_read_unaligned::<i32>(bytes).into(),
        (false, _) => bytemuck::pod_read_unaligned::<i64>(bytes) as f64,
    }
}
