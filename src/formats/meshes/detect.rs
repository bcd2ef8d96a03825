//! The entry point for reading a wall's mesh. It detects the format, which is STL, PLY or OBJ, and calls its reader.
//!
//! Motes has its own readers because the crates for these formats do not report the line of an error.

use std::io::{BufReader, Read};
use std::path::Path;

use crate::error::{Result, refuse};
use crate::formats::meshes::obj;
use crate::formats::meshes::ply;
use crate::formats::meshes::stl;
use crate::formats::reading::foreign;
use crate::formats::reading::loaded::{peek, peek_up_to, unreadable};
use crate::formats::text::lines::{Text, trim, unicode};
use crate::geometry::Triangle;

pub fn read_mesh(path: &Path) -> Result<Vec<Triangle>> {
    let file = std::fs::File::open(path).map_err(unreadable);
    file.and_then(read_mesh_from)
        .map_err(|error| error.within(path.display()))
}

/// Reads the triangles of a mesh. The contents decide the format.
pub fn read_mesh_from(input: impl Read + Send) -> Result<Vec<Triangle>> {
    let (start, input) = peek_up_to(input, foreign::START_BYTES as u64).map_err(unreadable)?;
    read_triangles(&start, input).map_err(|error| foreign::explain(&start, error))
}

fn read_triangles(start: &[u8], input: impl Read + Send) -> Result<Vec<Triangle>> {
    if start.starts_with(&[0x1f, 0x8b]) || start.starts_with(b"PK\x03\x04") {
        refuse!("this is a compressed file; unpack it, or save the mesh as STL, OBJ or PLY");
    }
    let is_ply = unicode(start)
        .and_then(peek)
        .is_ok_and(|(text, _)| ply::recognises(&text));
    let triangles = if is_ply {
        ply::read(unicode(input).map_err(unreadable)?)?
    } else if stl::is_binary(&start[..start.len().min(stl::HEADER_BYTES)]) {
        stl::read_binary(BufReader::new(input))?
    } else {
        read_text(Text::new(input)?)?
    };
    if triangles.is_empty() {
        refuse!("it holds no triangles; give a mesh saved as STL, OBJ or PLY");
    }
    Ok(triangles)
}

fn read_text(mut text: Text) -> Result<Vec<Triangle>> {
    let starts_with = |line: &String, word: &str| trim(line).to_lowercase().starts_with(word);
    if text
        .head(100)?
        .iter()
        .any(|line| starts_with(line, "solid") || starts_with(line, "facet"))
    {
        return stl::read_text(&mut text);
    }
    obj::read(&mut text)
}
