//! Reads PLY meshes, ASCII or binary. Only the positions of the vertices and the vertex indices of the faces are used.

use std::io::Read;

use glam::DVec3;

use super::polygon::add_polygon;
use crate::error::{Error, Result, refuse};
use crate::formats::reading::loaded::whole_file;
use crate::formats::scalar::Scalar;
use crate::formats::text::cursor::{Cursor, cut_short};
use crate::formats::text::lines::trim;
use crate::geometry::Triangle;
use crate::wording::{excerpt, grouped, plain};

pub fn recognises(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start);
    let first_line = trim(&start).split(['\n', '\r']).next();
    first_line.is_some_and(|line| line.trim().eq_ignore_ascii_case("ply"))
}

struct Property {
    name: String,
    scalar: Scalar,
    /// The type of the list's length, or `None` if the property is not a list.
    length: Option<Scalar>,
}

struct Element {
    name: String,
    count: usize,
    properties: Vec<Property>,
}

pub fn read(input: impl Read) -> Result<Vec<Triangle>> {
    let bytes = whole_file(input)?;
    let mut cursor = Cursor::new(&bytes);
    let mut vertices = Vec::new();
    let mut faces = Vec::new();
    for element in read_header(&mut cursor)? {
        let used = match element.name.as_str() {
            "vertex" => vec![
                element.find(&["x"], false)?,
                element.find(&["y"], false)?,
                element.find(&["z"], false)?,
            ],
            "face" if element.count > 0 => vec![element.find(&["vertex_indices", "vertex_index"], true)?],
            "tristrips" => refuse!(
                "this PLY file has triangle strips, which Motes does not read; save the mesh with ordinary faces"
            ),
            _ if element.properties.is_empty() => continue,
            _ => Vec::new(),
        };
        let mut row = vec![Vec::new(); element.properties.len()];
        for _ in 0..element.count {
            element.read_row(&mut cursor, &mut row)?;
            match used[..] {
                [x, y, z] => {
                    let vertex = DVec3::new(row[x][0], row[y][0], row[z][0]);
                    if !vertex.is_finite() {
                        refuse!("{}: a coordinate is not a finite number; correct it", cursor.place());
                    }
                    vertices.push(vertex);
                }
                [corners] => faces.push(row[corners].clone()),
                _ => {}
            }
        }
    }
    if cursor.words().is_some() {
        refuse!(
            "{}: more data follows the rows that the header counts; correct the counts",
            cursor.place()
        );
    }
    triangulate(&vertices, &faces)
}

fn triangulate(vertices: &[DVec3], faces: &[Vec<f64>]) -> Result<Vec<Triangle>> {
    let mut triangles = Vec::new();
    for (number, face) in (1..).zip(faces) {
        let corner = |&index: &f64| match vertices.get(index as usize) {
            Some(&vertex) if index >= 0.0 && index.fract() == 0.0 => Ok(vertex),
            _ => refuse!(
                "face {number} refers to vertex {}, but the file has only {} vertices, numbered from 0; correct it",
                plain(index),
                grouped(vertices.len())
            ),
        };
        if face.len() < 3 {
            refuse!("face {number} has {} corners; give it three or more", face.len());
        }
        add_polygon(&face.iter().map(corner).collect::<Result<Vec<_>>>()?, &mut triangles);
    }
    Ok(triangles)
}

fn read_header(cursor: &mut Cursor) -> Result<Vec<Element>> {
    let mut elements: Vec<Element> = Vec::new();
    let mut format = "ascii".to_owned();
    let _magic = cursor.words();
    loop {
        let line = cursor.words().ok_or_else(cut_short)?.join(" ").to_lowercase();
        let malformed = || {
            let place = cursor.place();
            Error::input(format!(
                "{place}: {} is not a line of a PLY header; correct it",
                excerpt(&line)
            ))
        };
        let scalar = |name: &str| scalar_named(name, format == "binary_big_endian").ok_or_else(malformed);
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["end_header"] => break,
            ["comment" | "obj_info", ..] => {}
            [
                "format",
                name @ ("ascii" | "binary_little_endian" | "binary_big_endian"),
                _,
            ] => format = name.to_owned(),
            ["element", name, count] => elements.push(Element {
                name: name.to_owned(),
                count: count.parse().map_err(|_| malformed())?,
                properties: Vec::new(),
            }),
            ["property", ref types @ .., name] => {
                let (length, scalar) = match *types {
                    [kind] => (None, scalar(kind)?),
                    ["list", length, kind] => (Some(scalar(length)?), scalar(kind)?),
                    _ => return Err(malformed()),
                };
                let name = name.to_owned();
                let element = elements.last_mut().ok_or_else(malformed)?;
                element.properties.push(Property { name, scalar, length });
            }
            _ => return Err(malformed()),
        }
    }
    cursor.is_binary = format != "ascii";
    Ok(elements)
}

fn scalar_named(name: &str, big_endian: bool) -> Option<Scalar> {
    let sized = match name {
        "char" => "int8",
        "uchar" => "uint8",
        "short" => "int16",
        "ushort" => "uint16",
        "int" => "int32",
        "uint" => "uint32",
        "float" => "float32",
        "double" => "float64",
        sized => sized,
    };
    Scalar::sized(sized, big_endian)
}

impl Element {
    /// Returns the index of the property that has one of these names, and is a list if `is_list`.
    fn find(&self, names: &[&str], is_list: bool) -> Result<usize> {
        let is_it =
            |property: &Property| names.contains(&property.name.as_str()) && property.length.is_some() == is_list;
        match self.properties.iter().position(is_it) {
            Some(index) => Ok(index),
            None => refuse!(
                "the element `{}` has no property `{}`; save the mesh again",
                self.name,
                names[0]
            ),
        }
    }

    /// Fills `row` with the values of each property. In text, a row is one line.
    fn read_row(&self, cursor: &mut Cursor, row: &mut [Vec<f64>]) -> Result<()> {
        if cursor.is_binary {
            return self.read_values(cursor, row);
        }
        let line = cursor.words().ok_or_else(cut_short)?.join(" ");
        let mut in_line = Cursor::new(line.as_bytes());
        if self.read_values(&mut in_line, row).is_err() || in_line.words().is_some() {
            refuse!(
                "{}: {} is not a row of {} as the header describes it; correct the row, or the header's counts",
                cursor.place(),
                excerpt(&line),
                excerpt(&self.name)
            );
        }
        Ok(())
    }

    fn read_values(&self, cursor: &mut Cursor, row: &mut [Vec<f64>]) -> Result<()> {
        for (property, values) in self.properties.iter().zip(row) {
            values.clear();
            let length = property.length.map_or(Ok(1.0), |length| cursor.number(length))?;
            for _ in 0..length as usize {
                values.push(cursor.number(property.scalar)?);
            }
        }
        Ok(())
    }
}
