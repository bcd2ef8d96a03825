//! Reads particles from the points of a legacy `.vtk` file, ASCII or binary, up to version 5.1. This module parses the
//! arrays, and `point_arrays` turns them into particles.

use std::io::Read;

use super::point_arrays::{self, POINTS, PointArray};
use crate::error::{Error, Result, refuse};
use crate::formats::reading::loaded::{Loaded, ReadOptions, whole_file};
use crate::formats::scalar::Scalar;
use crate::formats::text::cursor::{Cursor, cut_short};
use crate::formats::text::lines::trim;
use crate::wording::excerpt;

pub fn recognises(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start).to_lowercase();
    trim(&start).split_whitespace().take(3).eq(["#", "vtk", "datafile"])
}

/// The part of the file that an array is in, which says whether the array belongs to the points or to the cells.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Dataset,
    PointData,
    CellData,
}

struct Reader<'a> {
    cursor: Cursor<'a>,
    part: Part,
    /// The number of points or cells that the current part describes.
    rows: usize,
    /// The coordinates, three for each point.
    points: Option<Vec<f64>>,
    arrays: Vec<(PointArray, Vec<f64>)>,
    /// The names of the cell arrays, which are used only in a warning.
    cell_arrays: Vec<String>,
}

pub fn read(input: impl Read, options: &ReadOptions) -> Result<Loaded> {
    let bytes = whole_file(input)?;
    let mut reader = Reader {
        cursor: Cursor::new(&bytes),
        part: Part::Dataset,
        rows: 0,
        points: None,
        arrays: Vec::new(),
        cell_arrays: Vec::new(),
    };
    reader.read_header()?;
    while let Some(words) = reader.cursor.words() {
        reader.read_section(&words)?;
    }
    let Some(points) = reader.points else {
        refuse!("this VTK file has no POINTS; get the whole file");
    };
    let count = points.len() / 3;
    let of_points = PointArray {
        name: POINTS.to_owned(),
        components: 3,
    };
    let (arrays, mut values): (Vec<_>, Vec<_>) = [(of_points, points)].into_iter().chain(reader.arrays).unzip();
    point_arrays::load(&arrays, count, &reader.cell_arrays, options, |index| {
        Ok(std::mem::take(&mut values[index]))
    })
}

impl Reader<'_> {
    /// Reads the version, the title and the encoding. The title may be missing.
    fn read_header(&mut self) -> Result<()> {
        let _version = self.cursor.words();
        let is_encoding = |line: &str| ["ASCII", "BINARY"].contains(&line.to_uppercase().as_str());
        let title = self.cursor.line().ok_or_else(cut_short)?;
        let encoding = if is_encoding(&title) && self.cursor.is_before("DATASET") {
            title
        } else {
            self.cursor.words().ok_or_else(cut_short)?.join(" ")
        };
        if !is_encoding(&encoding) {
            refuse!(
                "{}: found {} where the word ASCII or BINARY was expected; correct it",
                self.cursor.place(),
                excerpt(&encoding)
            );
        }
        self.cursor.is_binary = encoding.eq_ignore_ascii_case("BINARY");
        Ok(())
    }

    fn malformed(&self, words: &[String]) -> Error {
        Error::input(format!(
            "{}: {} is not a line that a VTK file can have here; correct it, or the count above it",
            self.cursor.place(),
            excerpt(&words.join(" "))
        ))
    }

    /// Parses `words[index]` as a count.
    fn count(&self, words: &[String], index: usize) -> Result<usize> {
        let count = words.get(index).and_then(|word| word.parse().ok());
        count.ok_or_else(|| self.malformed(words))
    }

    /// Reads the data that follows a keyword line, whose words are `words`.
    fn read_section(&mut self, words: &[String]) -> Result<()> {
        let keyword = words[0].to_uppercase();
        let rest: Vec<&str> = words[1..].iter().map(String::as_str).collect();
        let has_rows = self.part != Part::Dataset;
        match (keyword.as_str(), &rest[..]) {
            ("DATASET", [kind]) => {
                if !["POLYDATA", "UNSTRUCTURED_GRID"].contains(&kind.to_uppercase().as_str()) {
                    refuse!(
                        "this VTK file holds a {}, and Motes reads the points of POLYDATA and UNSTRUCTURED_GRID; from \
                         ParaView, save the points as CSV",
                        excerpt(kind)
                    );
                }
            }
            ("POINTS", [_, kind]) if self.points.is_none() => {
                self.points = self.values(kind, self.count(words, 1)?, 3)?;
            }
            ("VERTICES" | "LINES" | "POLYGONS" | "TRIANGLE_STRIPS" | "CELLS", [_, _]) => self.skip_cells(words)?,
            ("CELL_TYPES", [_]) => drop(self.values("int", self.count(words, 1)?, 1)?),
            ("POINT_DATA" | "CELL_DATA", [_]) => {
                self.part = if keyword == "POINT_DATA" {
                    Part::PointData
                } else {
                    Part::CellData
                };
                self.rows = self.count(words, 1)?;
            }
            ("SCALARS", [name, kind] | [name, kind, _]) if has_rows => {
                let components = if rest.len() == 3 { self.count(words, 3)? } else { 1 };
                if self.cursor.is_before("LOOKUP_TABLE") {
                    self.cursor.words();
                }
                self.read_array(name, kind, self.rows, components)?;
            }
            ("VECTORS" | "NORMALS", [name, kind]) if has_rows => self.read_array(name, kind, self.rows, 3)?,
            ("TENSORS", [name, kind]) if has_rows => self.read_array(name, kind, self.rows, 9)?,
            ("TENSORS6", [name, kind]) if has_rows => self.read_array(name, kind, self.rows, 6)?,
            ("GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS", [name, kind]) if has_rows => {
                self.read_array(name, kind, self.rows, 1)?;
            }
            ("TEXTURE_COORDINATES", [_, _, kind]) => drop(self.values(kind, self.rows, self.count(words, 2)?)?),
            ("COLOR_SCALARS", [_, _]) => drop(self.values("unsigned_char", self.rows, self.count(words, 2)?)?),
            ("LOOKUP_TABLE", [_, _]) => drop(self.values("unsigned_char", self.count(words, 2)?, 4)?),
            ("FIELD", [_, _]) => (0..self.count(words, 2)?).try_for_each(|_| self.read_field_array())?,
            _ => return Err(self.malformed(words)),
        }
        Ok(())
    }

    fn skip_cells(&mut self, words: &[String]) -> Result<()> {
        let counts = [self.count(words, 1)?, self.count(words, 2)?];
        if !self.cursor.is_before("OFFSETS") {
            return self.values("int", counts[1], 1).map(drop);
        }
        // From version 5.1 on, OFFSETS and CONNECTIVITY follow as two arrays.
        for count in counts {
            let words = self.cursor.words().ok_or_else(cut_short)?;
            let [_, kind] = &words[..] else {
                return Err(self.malformed(&words));
            };
            self.values(kind, count, 1)?;
        }
        Ok(())
    }

    fn read_field_array(&mut self) -> Result<()> {
        let words = self.cursor.words().ok_or_else(cut_short)?;
        match &words[..] {
            [null] if null == "NULL_ARRAY" => Ok(()),
            [name, _, _, kind] => self.read_array(name, kind, self.count(&words, 2)?, self.count(&words, 1)?),
            _ => Err(self.malformed(&words)),
        }
    }

    fn read_array(&mut self, name: &str, kind: &str, rows: usize, components: usize) -> Result<()> {
        let name = name.replace("%20", " ");
        match (self.values(kind, rows, components)?, self.part) {
            (Some(values), Part::PointData) => self.arrays.push((PointArray { name, components }, values)),
            (_, Part::CellData) => self.cell_arrays.push(name),
            _ => {}
        }
        Ok(())
    }

    /// Reads an array, and skips any metadata after it. Returns `None` for strings and binary bits, which are skipped.
    fn values(&mut self, kind: &str, rows: usize, components: usize) -> Result<Option<Vec<f64>>> {
        let count = rows.checked_mul(components).ok_or_else(cut_short)?;
        let values = match kind.to_lowercase().as_str() {
            "string" | "utf8_string" => self.skip_strings(count).map(|()| None)?,
            "bit" if self.cursor.is_binary => self.cursor.take(count.div_ceil(8)).map(|_| None)?,
            name => match scalar_named(name) {
                Some(scalar) => Some(self.cursor.numbers(scalar, count)?),
                None => refuse!(
                    "{}: {} is not a VTK data type; write float, double or int",
                    self.cursor.place(),
                    excerpt(kind)
                ),
            },
        };
        if self.cursor.is_before("METADATA") {
            self.skip_metadata(components);
        }
        Ok(values)
    }

    fn skip_strings(&mut self, count: usize) -> Result<()> {
        for _ in 0..count {
            if !self.cursor.is_binary {
                self.cursor.line().ok_or_else(cut_short)?;
                continue;
            }
            // The two highest bits say how many bytes the string's length takes.
            let first = self.cursor.take(1)?[0];
            let others = self.cursor.take([7, 3, 1, 0][usize::from(first >> 6)])?;
            let push = |length: usize, &byte: &u8| length << 8 | usize::from(byte);
            self.cursor.take(others.iter().fold(usize::from(first & 0x3f), push))?;
        }
        Ok(())
    }

    /// Skips a METADATA block. An empty line ends the block, unless that line is the name of a component.
    fn skip_metadata(&mut self, components: usize) {
        self.cursor.words();
        while let Some(line) = self.cursor.line().filter(|line| !line.is_empty()) {
            if line == "COMPONENT_NAMES" {
                (0..components).map_while(|_| self.cursor.line()).for_each(drop);
            }
        }
    }
}

fn scalar_named(name: &str) -> Option<Scalar> {
    let (kind, bytes) = match name {
        "float" | "vtktypefloat32" => ('f', 4),
        "double" | "vtktypefloat64" => ('f', 8),
        "char" | "signed_char" | "vtktypeint8" => ('i', 1),
        "short" | "vtktypeint16" => ('i', 2),
        "int" | "vtkidtype" | "vtktypeint32" => ('i', 4),
        "long" | "vtktypeint64" => ('i', 8),
        "bit" | "unsigned_char" | "vtktypeuint8" => ('u', 1),
        "unsigned_short" | "vtktypeuint16" => ('u', 2),
        "unsigned_int" | "vtktypeuint32" => ('u', 4),
        "unsigned_long" | "vtktypeuint64" => ('u', 8),
        _ => return None,
    };
    Some(Scalar {
        kind,
        bytes,
        big_endian: true,
    })
}
