//! Writes particles as VTK XML PolyData with raw appended arrays, which `particles::vtp_reader` reads back. It also
//! makes the `.pvd` index that gives ParaView the time of each frame.

use super::frame::{Encoded, Frame, Layout, floats, interleave};
use crate::particles::{Particles, Quantity};

pub const PREAMBLE: &str = "<?xml version=\"1.0\"?>\n<VTKFile type=\"PolyData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n";
pub const FOOTER: &str = "\n</AppendedData>\n</VTKFile>\n";

/// The content of an appended array.
enum Values {
    Quantities(Vec<Quantity>),
    Ids,
    /// The indices 0, 1, 2, …, which make all points one poly-vertex cell. ParaView draws nothing without a cell.
    Rows,
}

struct Array {
    name: &'static str,
    values: Values,
    row_bytes: usize,
    /// The offset in the appended data of the array's 8-byte length, which its values follow.
    offset: usize,
}

/// The layout of one `.vtp` file. Every array's offset is known in advance, so chunks can be written as they arrive.
pub struct Vtp {
    arrays: Vec<Array>,
    header: String,
    count: usize,
    /// The size of an id or a point index: 4 bytes, or 8 if the count does not fit an `i32`.
    index_bytes: usize,
}

impl Vtp {
    pub fn new(layout: &Layout, frame: &Frame) -> Self {
        let index_bytes = if i32::try_from(layout.count).is_ok() { 4 } else { 8 };
        let mut arrays: Vec<Array> = Vec::new();
        for (name, quantities) in layout
            .arrays()
            .into_iter()
            .chain([("connectivity", vec![Quantity::Id])])
        {
            let offset = arrays
                .last()
                .map_or(0, |last| last.offset + 8 + last.row_bytes * layout.count);
            arrays.push(match quantities[..] {
                [Quantity::Id] => Array {
                    name,
                    values: if name == "id" { Values::Ids } else { Values::Rows },
                    row_bytes: index_bytes,
                    offset,
                },
                _ => Array {
                    name,
                    row_bytes: quantities.len() * layout.precision.bytes(),
                    values: Values::Quantities(quantities),
                    offset,
                },
            });
        }
        let tag = |array: &Array| {
            let (kind, parts) = match &array.values {
                Values::Ids | Values::Rows => ("Int", 1),
                Values::Quantities(quantities) => ("Float", quantities.len()),
            };
            let bits = 8 * array.row_bytes / parts;
            let name = array.name;
            let offset = array.offset;
            format!(
                "<DataArray type=\"{kind}{bits}\" Name=\"{name}\" NumberOfComponents=\"{parts}\" format=\"appended\" offset=\"{offset}\"/>\n"
            )
        };
        let inline = |kind: &str, name: &str, tuples: usize, text: String| {
            format!(
                "<DataArray type=\"{kind}\" Name=\"{name}\" NumberOfTuples=\"{tuples}\" format=\"ascii\">{text}</DataArray>\n"
            )
        };
        let mut about = inline("Float64", "TimeValue", 1, floats(&[frame.time]));
        if let Some(container) = frame.container {
            about += &inline(
                "Float64",
                "box",
                6,
                floats(
                    [0, 1, 2]
                        .map(|axis| [container.min.0[axis], container.max.0[axis]])
                        .as_flattened(),
                ),
            );
            about += &inline(
                "Int32",
                "boundary",
                3,
                container.boundary.map(|side| (side as u8).to_string()).join(" "),
            );
        }
        let count = layout.count;
        let last = arrays.len() - 1;
        let points = tag(&arrays[0]);
        let vertices = tag(&arrays[last]);
        let data = arrays[1..last].iter().map(tag).collect::<String>();
        // A poly-vertex must have a point, so an empty frame has no cell.
        let cells = count.min(1);
        let ends = inline(
            &format!("Int{}", 8 * index_bytes),
            "offsets",
            cells,
            count.to_string().repeat(cells),
        );
        let header = format!(
            "{PREAMBLE}<PolyData>\n<FieldData>\n{about}</FieldData>\n<Piece NumberOfPoints=\"{count}\" NumberOfVerts=\"{cells}\">\n\
             <PointData>\n{data}</PointData>\n<Points>\n{points}</Points>\n<Verts>\n{vertices}{ends}</Verts>\n\
             </Piece>\n</PolyData>\n<AppendedData encoding=\"raw\">\n_"
        );
        Self {
            arrays,
            header,
            count,
            index_bytes,
        }
    }

    /// Writes everything but the arrays' values: the header, each array's length, and the footer.
    pub fn frame(&self, out: &mut Encoded) {
        out.push(None, self.header.as_bytes());
        let mut end = 0;
        for array in &self.arrays {
            out.push(
                Some(self.header.len() + array.offset),
                &((array.row_bytes * self.count) as u64).to_le_bytes(),
            );
            end = self.header.len() + array.offset + 8 + array.row_bytes * self.count;
        }
        out.push(Some(end), FOOTER.as_bytes());
    }

    fn indices(&self, bytes: &mut [u8], index: impl Fn(usize) -> usize) {
        if self.index_bytes == 4 {
            for (row, to) in bytes.as_chunks_mut().0.iter_mut().enumerate() {
                *to = (index(row) as u32).to_le_bytes();
            }
        } else {
            for (row, to) in bytes.as_chunks_mut().0.iter_mut().enumerate() {
                *to = (index(row) as u64).to_le_bytes();
            }
        }
    }

    /// Writes a chunk's rows into each array, at their offset in the file.
    pub fn rows(&self, layout: &Layout, chunk: &Particles, out: &mut Encoded) {
        for array in &self.arrays {
            let bytes = out.part(
                Some(self.header.len() + array.offset + 8 + chunk.first * array.row_bytes),
                chunk.len * array.row_bytes,
            );
            match &array.values {
                Values::Quantities(quantities) => interleave(chunk, quantities, layout.precision, bytes),
                Values::Ids => self.indices(bytes, |row| chunk.id(row)),
                Values::Rows => self.indices(bytes, |row| chunk.first + row),
            }
        }
    }
}

/// Returns the text of the `.pvd` index for frames with these times and file names.
pub fn series_index(frames: impl Iterator<Item = (f64, String)>) -> String {
    let entries: String = frames
        .map(|(time, name)| format!("<DataSet timestep=\"{}\" file=\"{name}\"/>\n", floats(&[time])))
        .collect();
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n{entries}</Collection>\n</VTKFile>\n"
    )
}
