//! Reads STL meshes, ASCII or binary. The normals are ignored, since every wall is two-sided.

use std::io::{ErrorKind, Read};

use glam::DVec3;

use super::vertex::parse_vertex;
use crate::error::{Result, refuse};
use crate::formats::reading::loaded::unreadable;
use crate::formats::text::lines::{Text, trim};
use crate::geometry::Triangle;
use crate::wording::{excerpt, grouped};

/// The size of a binary file's header: 80 bytes of text and a 32-bit triangle count.
pub const HEADER_BYTES: usize = 84;
/// The size of a binary triangle: a normal and three vertices in f32, and two bytes of attributes.
const TRIANGLE_BYTES: usize = 50;

/// Returns true if the header has bytes that text does not, as a binary file's triangle count does. The first word
/// cannot decide this, since a binary file may start with `solid` too.
pub fn is_binary(header: &[u8]) -> bool {
    let is_wide_text = header.starts_with(&[0xff, 0xfe]) || header.starts_with(&[0xfe, 0xff]);
    let is_not_text = |byte: &u8| *byte < b'\t' || *byte == 0xff;
    !is_wide_text && header.iter().any(is_not_text)
}

/// Reads a binary STL. Memory grows with the triangles that are read, so a false count cannot cause a huge allocation.
pub fn read_binary(mut input: impl Read) -> Result<Vec<Triangle>> {
    let mut fill = |bytes: &mut [u8]| match input.read_exact(bytes) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(false),
        Err(error) => Err(unreadable(error)),
    };
    let mut header = [0; HEADER_BYTES];
    if !fill(&mut header)? {
        refuse!("it is cut short within the {HEADER_BYTES} bytes of a binary STL's header; get the whole file");
    }
    let count = u32::from_le(bytemuck::pod_read_unaligned(&header[80..]));
    let mut triangles = Vec::new();
    let mut record = [0; TRIANGLE_BYTES];
    for number in 1..=count {
        let place = || {
            format!(
                "triangle {number}, at byte {}",
                HEADER_BYTES + TRIANGLE_BYTES * triangles.len()
            )
        };
        if !fill(&mut record)? {
            refuse!(
                "the header counts {} triangles, but the file is cut short in {}; get the whole file, as STL or OBJ",
                grouped(count),
                place()
            );
        }
        let corners: [[f32; 3]; 3] = bytemuck::pod_read_unaligned(&record[12..48]);
        let triangle = corners.map(|corner| DVec3::from(corner.map(f64::from)));
        if !triangle.iter().all(|corner| corner.is_finite()) {
            refuse!(
                "{}, has a coordinate that is not a finite number; save the mesh again",
                place()
            );
        }
        triangles.push(triangle);
    }
    // Some programs pad the file with zeros.
    if fill(&mut record)? && record != [0; TRIANGLE_BYTES] {
        refuse!(
            "more data follows the {} triangles that the header counts; save the mesh again, as STL or OBJ",
            grouped(count)
        );
    }
    Ok(triangles)
}

pub fn read_text(text: &mut Text) -> Result<Vec<Triangle>> {
    let mut triangles = Vec::new();
    let mut corners = Vec::new();
    let mut is_in_solid = false;
    while let Some(content) = text.next_line()? {
        let line = text.line - 1;
        let mut words = trim(&content).split_whitespace();
        let Some(keyword) = words.next() else { continue };
        let is = |known: &str| keyword.eq_ignore_ascii_case(known);
        if is("vertex") {
            corners.push(parse_vertex(&mut words, line)?);
            if let Some(extra) = words.next() {
                refuse!(
                    "line {line}: {} follows a vertex's three numbers; remove it",
                    excerpt(extra)
                );
            }
        } else if is("endloop") || (is("endsolid") && !corners.is_empty()) {
            let Ok(triangle) = Triangle::try_from(&corners[..]) else {
                refuse!(
                    "line {line}: a facet ends with {} vertices; give it three",
                    corners.len()
                );
            };
            triangles.push(triangle);
            corners.clear();
        } else if !["solid", "facet", "outer", "endfacet", "endsolid", "color"]
            .into_iter()
            .any(is)
        {
            refuse!(
                "line {line}: {} is not an STL keyword; correct it, or get the whole file",
                excerpt(keyword)
            );
        }
        is_in_solid = !is("endsolid");
    }
    if is_in_solid {
        refuse!(
            "line {}: the file is cut short, with no `endsolid`; get the whole file",
            text.line - 1
        );
    }
    Ok(triangles)
}
