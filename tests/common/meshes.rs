//! Generates triangle meshes for the tests, writes them as STL, and reads back the wall files of a run.

use std::f64::consts::TAU;

use glam::DVec3;

pub type Triangle = [DVec3; 3];

/// Returns a grid with two triangles in each cell. `corner` maps surface coordinates, each from 0 to 1, to a point.
pub fn sheet([columns, rows]: [usize; 2], corner: impl Fn(f64, f64) -> DVec3) -> Vec<Triangle> {
    let at = |column: usize, row: usize| corner(column as f64 / columns as f64, row as f64 / rows as f64);
    let cell = |(i, j)| {
        [
            [at(i, j), at(i + 1, j), at(i + 1, j + 1)],
            [at(i, j), at(i + 1, j + 1), at(i, j + 1)],
        ]
    };
    (0..columns)
        .flat_map(|i| (0..rows).map(move |j| (i, j)))
        .flat_map(cell)
        .collect()
}

/// Returns the surface of the cuboid from the origin to `far`, with `cells` cells along each edge.
pub fn cuboid(far: DVec3, cells: usize) -> Vec<Triangle> {
    let face = |(axis, side): (usize, f64)| {
        sheet([cells; 2], |u, v| {
            far * (DVec3::AXES[axis] * side + DVec3::AXES[(axis + 1) % 3] * u + DVec3::AXES[(axis + 2) % 3] * v)
        })
    };
    (0..3)
        .flat_map(|axis| [(axis, 0.0), (axis, 1.0)])
        .flat_map(face)
        .collect()
}

/// Returns a closed drum about the z axis. A crease between two facets runs along its lowest line.
pub fn drum(radius: f64, length: f64, facets: usize) -> Vec<Triangle> {
    let around = |fraction: f64| DVec3::new((TAU * fraction).sin(), -(TAU * fraction).cos(), 0.0) * radius;
    let mut triangles = sheet([facets, 1], |u, v| around(u) + DVec3::Z * length * v);
    for z in [0.0, length] {
        triangles.extend(sheet([facets, 1], |u, v| around(u) * v + DVec3::Z * z));
    }
    triangles
}

pub fn ascii_stl(triangles: &[Triangle]) -> String {
    let vertex = |corner: &DVec3| format!("  vertex {:e} {:e} {:e}\n", corner.x, corner.y, corner.z);
    let facet = |corners: &Triangle| {
        format!(
            "facet normal 0 0 0\n outer loop\n{} endloop\nendfacet\n",
            corners.iter().map(vertex).collect::<String>()
        )
    };
    format!(
        "solid part\n{}endsolid part\n",
        triangles.iter().map(facet).collect::<String>()
    )
}

pub fn binary_stl(title: &str, triangles: &[Triangle]) -> Vec<u8> {
    let mut bytes = format!("{title:80}").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for triangle in triangles {
        let parts = [f32::NAN; 3]
            .into_iter()
            .chain(triangle.iter().flat_map(|corner| corner.as_vec3().to_array()));
        bytes.extend(parts.flat_map(f32::to_le_bytes).chain([0, 0]));
    }
    bytes
}

/// Returns the triangles of a `walls_*.vtp` file, and the pressure on each.
pub fn read_walls(file: &[u8]) -> (Vec<Triangle>, Vec<f64>) {
    let mut rest = &file[file.windows(3).position(|bytes| bytes == b">\n_").unwrap() + 3..];
    let [coordinates, pressures] = [(); 2].map(|()| {
        let length = u64::from_le_bytes(rest.split_off(..8).unwrap().try_into().unwrap());
        let values = rest.split_off(..length as usize).unwrap().as_chunks().0;
        values
            .iter()
            .map(|&bytes| f64::from_le_bytes(bytes))
            .collect::<Vec<_>>()
    });
    let triangle = |values: &[f64]| [0, 3, 6].map(|first| DVec3::from_slice(&values[first..]));
    (coordinates.chunks(9).map(triangle).collect(), pressures)
}
