//! Reads the vertices and faces of a Wavefront OBJ mesh. Textures, normals, groups and materials are ignored.

use glam::DVec3;

use super::polygon::add_polygon;
use super::vertex::parse_vertex;
use crate::error::{Result, refuse};
use crate::formats::text::lines::{Text, trim};
use crate::geometry::Triangle;
use crate::wording::excerpt;

pub fn read(text: &mut Text) -> Result<Vec<Triangle>> {
    let mut vertices = Vec::new();
    let mut triangles = Vec::new();
    while let Some(mut content) = text.next_line()? {
        let line = text.line - 1;
        while content.trim_end().ends_with('\\') && !content.contains('#') {
            content.truncate(content.trim_end().len() - 1);
            content.push(' ');
            content += &text.next_line()?.unwrap_or_default();
        }
        let mut words = trim(content.split('#').next().unwrap_or_default()).split_whitespace();
        match words.next() {
            Some("v") => vertices.push(parse_vertex(&mut words, line)?),
            Some("f") => {
                let corners: Vec<DVec3> = words.map(|word| corner(word, &vertices, line)).collect::<Result<_>>()?;
                if corners.len() < 3 {
                    refuse!("line {line}: a face needs three corners or more; correct it, or get the whole file");
                }
                add_polygon(&corners, &mut triangles);
            }
            Some("surf") => refuse!("line {line}: this is a free-form surface; save the model as polygons"),
            _ => {}
        }
    }
    Ok(triangles)
}

/// Returns the vertex that a face's entry such as `3/1/2` refers to. Vertices count from 1, or backwards from −1.
fn corner(word: &str, vertices: &[DVec3], line: usize) -> Result<DVec3> {
    let index = match word.split('/').next().unwrap_or_default().parse::<isize>() {
        Ok(back) if back < 0 => vertices.len().checked_add_signed(back),
        Ok(number) => (number as usize).checked_sub(1),
        Err(_) => None,
    };
    match index.and_then(|index| vertices.get(index)) {
        Some(&vertex) => Ok(vertex),
        None => refuse!(
            "line {line}: {} does not refer to any of the {} vertices defined above this line; correct it",
            excerpt(word),
            vertices.len()
        ),
    }
}
