//! Encodes the walls of one frame as VTK XML PolyData, with the pressure on each triangle.

use super::frame::floats;
use super::vtp::{FOOTER, PREAMBLE};
use crate::geometry::Triangle;

/// A wall's triangle at its current position, with the pressure on it, in the scene's units.
pub struct LoadedTriangle {
    pub corners: Triangle,
    /// The number of the triangle's wall, from 1.
    pub wall: u32,
    pub pressure: f64,
}

/// Returns the contents of a `.vtp` file. Each triangle has its own three points.
pub fn encode_walls(triangles: &[LoadedTriangle], time: f64) -> Vec<u8> {
    let count = triangles.len();
    let mut data: Vec<u8> = Vec::new();
    let mut array = |kind: &str, name: &str, components: usize, values: Vec<u8>| {
        let offset = data.len();
        data.extend((values.len() as u64).to_le_bytes());
        data.extend(values);
        format!(
            "<DataArray type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{components}\" format=\"appended\" offset=\"{offset}\"/>\n"
        )
    };
    let coordinates = triangles
        .iter()
        .flat_map(|triangle| triangle.corners)
        .flat_map(|corner| corner.to_array());
    let points = array(
        "Float64",
        "position",
        3,
        coordinates.flat_map(f64::to_le_bytes).collect(),
    );
    let pressures = array(
        "Float64",
        "pressure",
        1,
        triangles
            .iter()
            .flat_map(|triangle| triangle.pressure.to_le_bytes())
            .collect(),
    );
    let walls = array(
        "Int32",
        "wall",
        1,
        triangles
            .iter()
            .flat_map(|triangle| triangle.wall.to_le_bytes())
            .collect(),
    );
    let corners = array(
        "Int32",
        "connectivity",
        1,
        (0..3 * count as u32).flat_map(u32::to_le_bytes).collect(),
    );
    let ends = array(
        "Int32",
        "offsets",
        1,
        (1..=count as u32)
            .flat_map(|number| (3 * number).to_le_bytes())
            .collect(),
    );
    let header = format!(
        "{PREAMBLE}<PolyData>\n<FieldData>\n\
         <DataArray type=\"Float64\" Name=\"TimeValue\" NumberOfTuples=\"1\" format=\"ascii\">{}</DataArray>\n\
         </FieldData>\n<Piece NumberOfPoints=\"{}\" NumberOfPolys=\"{count}\">\n\
         <CellData Scalars=\"pressure\">\n{pressures}{walls}</CellData>\n<Points>\n{points}</Points>\n\
         <Polys>\n{corners}{ends}</Polys>\n</Piece>\n</PolyData>\n<AppendedData encoding=\"raw\">\n_",
        floats(&[time]),
        3 * count
    );
    [header.as_bytes(), &data, FOOTER.as_bytes()].concat()
}
