//! Reads particles from the points of a VTK XML file (`.vtu` or `.vtp`) that any program wrote. The arrays may be
//! ASCII, base64 or appended, and may be compressed with zlib. The whole file is held in memory, whereas `vtp_reader`
//! streams the frames that Motes itself wrote.

use std::collections::HashMap;
use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use quick_xml::events::{BytesStart, Event};

use super::point_arrays::{self, POINTS, PointArray};
use crate::error::{Error, Result, refuse};
use crate::formats::reading::loaded::{Loaded, ReadOptions, refuse_columns, whole_file};
use crate::formats::scalar::Scalar;
use crate::formats::text::cursor::{Cursor, cut_short};
use crate::formats::text::lines::trim;
use crate::wording::excerpt;

pub fn recognises(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start);
    ["<?xml", "<VTKFile"].iter().any(|tag| trim(&start).starts_with(tag))
}

/// The attributes of an XML element, by name.
#[derive(Default)]
struct Attributes(HashMap<String, String>);

impl Attributes {
    fn of(element: &BytesStart) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
        let pairs = element.attributes().flatten();
        Self(pairs.map(|pair| (text(pair.key.as_ref()), text(&pair.value))).collect())
    }

    /// Returns the attribute's value, or an empty string if the element lacks it.
    fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    fn count(&self, name: &str) -> Result<usize> {
        match self.get(name).parse() {
            Ok(count) => Ok(count),
            Err(_) => refuse!(
                "{name} is {}, which is not a count; correct it",
                excerpt(self.get(name))
            ),
        }
    }
}

struct DataArray {
    shape: PointArray,
    attributes: Attributes,
    /// The text inside the element.
    content: Vec<u8>,
}

/// A `<Piece>` element: some of the file's points, with their arrays.
struct Piece {
    /// The number of points.
    count: usize,
    /// The piece's arrays. The first holds the coordinates of the points.
    arrays: Vec<DataArray>,
}

#[derive(Default)]
struct Document<'a> {
    /// The attributes of the `<VTKFile>` element.
    file: Attributes,
    pieces: Vec<Piece>,
    /// The names of the cell arrays, which are used only in a warning.
    cell_arrays: Vec<String>,
    /// Everything after the underscore that starts the appended data.
    appended: &'a [u8],
    /// True if the appended data is raw bytes, and false if it is base64.
    is_appended_raw: bool,
    /// The offset of each array in the appended data. A base64 array ends where the next one starts.
    offsets: Vec<usize>,
}

pub fn read(input: impl Read, options: &ReadOptions) -> Result<Loaded> {
    refuse_columns(options, "a VTK file")?;
    let bytes = whole_file(input)?;
    let document = Document::parse(&bytes)?;
    let pieces: Vec<&Piece> = document.pieces.iter().filter(|piece| piece.count > 0).collect();
    let shapes_of =
        |piece: &Piece| -> Vec<PointArray> { piece.arrays.iter().map(|array| array.shape.clone()).collect() };
    let Some(shapes) = pieces.first().map(|piece| shapes_of(piece)) else {
        return Ok(Loaded {
            summary: "0 particles".to_owned(),
            ..Loaded::default()
        });
    };
    if shapes.first().is_none_or(|first| first.name != POINTS) || pieces.iter().any(|piece| shapes_of(piece) != shapes)
    {
        refuse!("every Piece needs its Points and the same arrays as the others; save the file again");
    }
    let count = pieces.iter().map(|piece| piece.count).fold(0, usize::saturating_add);
    point_arrays::load(&shapes, count, &document.cell_arrays, options, |index| {
        let mut values = Vec::new();
        for piece in &pieces {
            let within = |error: Error| error.within(format_args!("the array {}", excerpt(&shapes[index].name)));
            values.append(&mut document.values(&piece.arrays[index], piece.count).map_err(within)?);
        }
        Ok(values)
    })
}

impl<'a> Document<'a> {
    /// Parses the XML up to the appended data, which need not be valid XML. No array is decoded yet.
    fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut document = Self::default();
        let mut reader = quick_xml::Reader::from_reader(bytes);
        reader.config_mut().expand_empty_elements = true;
        let mut open: Vec<String> = Vec::new();
        // The array that is being read, and its depth among the open elements.
        let mut array: Option<(DataArray, usize)> = None;
        loop {
            match reader.read_event() {
                Ok(Event::Start(element)) => {
                    let name = String::from_utf8_lossy(element.name().as_ref()).into_owned();
                    let attributes = Attributes::of(&element);
                    if name == "AppendedData" {
                        let rest = bytes.get(reader.buffer_position() as usize..).unwrap_or_default();
                        document.appended = &rest[memchr::memchr(b'_', rest).ok_or_else(cut_short)? + 1..];
                        memchr::memmem::rfind(rest, b"</VTKFile>").ok_or_else(cut_short)?;
                        document.is_appended_raw = attributes.get("encoding") == "raw";
                        return Ok(document);
                    }
                    let begun = document.begin(open.last().map(String::as_str), &name, attributes)?;
                    open.push(name);
                    array = begun.map(|begun| (begun, open.len())).or(array);
                }
                Ok(Event::Text(text)) => {
                    if let Some((array, _)) = array.as_mut().filter(|(_, depth)| *depth == open.len()) {
                        array.content.extend_from_slice(&text);
                    }
                }
                Ok(Event::End(_)) => {
                    let ended = array.take_if(|(_, depth)| *depth == open.len());
                    open.pop();
                    if let (Some((array, _)), Some(piece)) = (ended, document.pieces.last_mut()) {
                        let is_points = open.last().is_some_and(|parent| parent == "Points");
                        piece
                            .arrays
                            .insert(if is_points { 0 } else { piece.arrays.len() }, array);
                    }
                    if open.is_empty() {
                        return Ok(document);
                    }
                }
                Ok(Event::Eof) => return Err(cut_short()),
                Ok(_) => {}
                Err(error) => refuse!(
                    "byte {}: the XML is malformed, {}; get the whole file",
                    reader.error_position(),
                    excerpt(&error.to_string())
                ),
            }
        }
    }

    /// Records what an opening tag says. Returns the array that the tag starts, if that is a numeric array of the
    /// points.
    fn begin(&mut self, parent: Option<&str>, name: &str, attributes: Attributes) -> Result<Option<DataArray>> {
        self.offsets.extend(attributes.get("offset").parse::<usize>());
        match (parent, name) {
            (None, "VTKFile") if ["UnstructuredGrid", "PolyData"].contains(&attributes.get("type")) => {
                self.file = attributes;
            }
            (None, _) => refuse!(
                "this XML file holds a {}, and Motes reads the points of one .vtu or .vtp file; give such a file, or \
                 from ParaView save the points as CSV",
                excerpt(attributes.0.get("type").map_or(name, String::as_str))
            ),
            (_, "Piece") => self.pieces.push(Piece {
                count: attributes.count("NumberOfPoints")?,
                arrays: Vec::new(),
            }),
            (Some("CellData"), "DataArray") => self.cell_arrays.push(attributes.get("Name").to_owned()),
            (Some(parent @ ("Points" | "PointData")), "DataArray") if self.scalar(attributes.get("type")).is_some() => {
                let shape = PointArray {
                    name: if parent == "Points" {
                        POINTS
                    } else {
                        attributes.get("Name")
                    }
                    .to_owned(),
                    components: match attributes.get("NumberOfComponents") {
                        "" => 1,
                        _ => attributes.count("NumberOfComponents")?,
                    },
                };
                return Ok(Some(DataArray {
                    shape,
                    attributes,
                    content: Vec::new(),
                }));
            }
            _ => {}
        }
        Ok(None)
    }

    /// Returns the scalar type that a name such as `Float32` stands for, in the file's byte order.
    fn scalar(&self, name: &str) -> Option<Scalar> {
        Scalar::sized(&name.to_lowercase(), self.file.get("byte_order") == "BigEndian")
    }

    /// Decodes an array of a piece that has `points` points. The components of each point are adjacent in the result.
    fn values(&self, array: &DataArray, points: usize) -> Result<Vec<f64>> {
        let scalar = self.scalar(array.attributes.get("type")).ok_or_else(cut_short)?;
        let count = points.saturating_mul(array.shape.components);
        let length = count.saturating_mul(scalar.bytes);
        let bytes = match array.attributes.get("format") {
            "binary" => self.unpack(&from_base64(&array.content)?, length)?,
            "appended" => {
                let start = array.attributes.count("offset")?;
                let rest = self.appended.get(start..).ok_or_else(cut_short)?;
                if self.is_appended_raw {
                    self.unpack(rest, length)?
                } else {
                    let next = self.offsets.iter().filter(|&&offset| offset > start).min();
                    let end = next.map(|next| next - start).or_else(|| memchr::memchr(b'<', rest));
                    let text = end.and_then(|end| rest.get(..end)).ok_or_else(cut_short)?;
                    self.unpack(&from_base64(text)?, length)?
                }
            }
            _ => {
                let words = array.content.split(u8::is_ascii_whitespace);
                if words.filter(|word| !word.is_empty()).count() != count {
                    return Err(wrong_length());
                }
                return Cursor::new(&array.content).numbers(scalar, count);
            }
        };
        Ok(bytes
            .chunks_exact(scalar.bytes)
            .map(|bytes| scalar.value(bytes))
            .collect())
    }

    /// Removes the header from a binary array and decompresses its data, which must come to `length` bytes.
    fn unpack(&self, packed: &[u8], length: usize) -> Result<Vec<u8>> {
        let size_type = self.scalar(self.file.get("header_type")).or(self.scalar("UInt32"));
        let size_type = size_type.ok_or_else(cut_short)?;
        let mut cursor = Cursor::new(packed);
        cursor.is_binary = true;
        let mut bytes = Vec::new();
        match self.file.get("compressor") {
            "" => {
                let stated = cursor.number(size_type)?;
                bytes.extend_from_slice(cursor.take(stated as usize)?);
            }
            "vtkZLibDataCompressor" => {
                // The header holds the number of blocks, two uncompressed sizes, and each block's compressed size.
                let blocks = cursor.numbers(size_type, 3)?[0];
                for size in cursor.numbers(size_type, blocks as usize)? {
                    let room = length.saturating_add(1) - bytes.len();
                    let mut block = flate2::read::ZlibDecoder::new(cursor.take(size as usize)?).take(room as u64);
                    if block.read_to_end(&mut bytes).is_err() {
                        refuse!("its compressed data is damaged; get the whole file");
                    }
                }
            }
            other => refuse!(
                "it is compressed with {}, and Motes reads only zlib; in ParaView, save it with the compressor ZLib or None",
                excerpt(other)
            ),
        }
        if bytes.len() == length {
            Ok(bytes)
        } else {
            Err(wrong_length())
        }
    }
}

fn wrong_length() -> Error {
    Error::input("its length disagrees with NumberOfPoints; correct the count, or save the file again")
}

/// Decodes base64 text that may have padding in the middle, since an array's header and data may be encoded separately.
fn from_base64(text: &[u8]) -> Result<Vec<u8>> {
    let letters: Vec<u8> = text
        .iter()
        .copied()
        .filter(|byte| !byte.is_ascii_whitespace())
        .collect();
    let mut rest = &letters[..];
    let mut bytes = Vec::new();
    while !rest.is_empty() {
        let end = memchr::memchr(b'=', rest).map_or(rest.len(), |at| (at + 1).next_multiple_of(4));
        let part = rest.split_off(..end).ok_or_else(cut_short)?;
        if STANDARD.decode_vec(part, &mut bytes).is_err() {
            refuse!("its base64 text is damaged; get the whole file");
        }
    }
    Ok(bytes)
}
