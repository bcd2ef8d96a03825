//! Uploads the walls' geometry and poses in the layout that `shaders/walls/geometry.wgsl` reads. Lengths are in
//! internal units, and are measured from the middle of each surface.
//!
//! The buffer is an array of 16-byte rows: first the poses for a run of steps, and then each wall's tree nodes and
//! primitives. For more precision than f32 has, a coordinate is split into a 12-bit "top" on a coarse grid and the
//! rest.

use std::ops::Range;

use glam::{DMat3, DVec3};

use crate::error::{Result, Setting, refuse};
use crate::geometry::{Node, Primitive, Surface, normal_of};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::record::{Record, record};
use crate::gpu::runtime::storage::Storage;
use crate::gpu::step::laws::wall_values;
use crate::system::{Grid, Image, WallPose, WallSet};
use crate::wording::grouped;

// The rows that a pose, a node and a primitive each take.
const WALL_POSE_ROWS: usize = 14;
const NODE_ROWS: usize = 2;
const PRIMITIVE_ROWS: usize = 6;
// The codes of the kinds of primitive.
const TRIANGLE: u32 = 0;
const RING: u32 = 1;
const PLANE: u32 = 2;
const SPHERE: u32 = 3;
/// The most poses that the buffer holds, over all steps and all images of the walls.
const MAX_WALL_POSES: usize = 1 << 13;
/// The most nodes or primitives in one upload, so that the host never holds a second copy of a large mesh.
const AT_ONCE: usize = 1 << 16;

pub struct DeviceWallSet {
    pub buffer: Storage,
    /// The number of steps whose poses the buffer holds. It is 1 if no wall moves.
    pub steps: usize,
    /// The rows of each wall's nodes.
    nodes: Vec<Range<usize>>,
}

/// Returns the grid spacing for the tops of these vectors: a power of two, of which the largest coordinate is 1024 to
/// 2048 times.
fn grid_of(vectors: &[DVec3]) -> f64 {
    let largest = vectors
        .iter()
        .map(|vector| vector.abs().max_element())
        .fold(1e-30, f64::max);
    libm::ldexp(1.0, libm::ilogb(largest) - 10)
}

/// Rounds a vector to the nearest multiple of `grid`.
fn top_of(vector: DVec3, grid: f64) -> DVec3 {
    (vector / grid).round() * grid
}

fn with_float(vector: DVec3, last: f64) -> Record {
    record(vector.into(), (last as f32).to_bits())
}

/// Encodes a primitive as two rows per corner: the top with one component of the normal, and the rest with the
/// primitive's kind. `place` converts a point to the buffer's coordinates.
fn primitive_rows(primitive: &Primitive, place: impl Fn(DVec3) -> DVec3) -> [Record; PRIMITIVE_ROWS] {
    let (kind, corners, normal) = match *primitive {
        Primitive::Triangle(corners) => (TRIANGLE, corners, normal_of(&corners)),
        Primitive::Ring([start, end]) => (RING, [start, end, end], DVec3::ZERO),
        Primitive::Plane => (PLANE, [DVec3::ZERO; 3], DVec3::ZERO),
        Primitive::Sphere(radius) => (SPHERE, [DVec3::X * radius; 3], DVec3::ZERO),
    };
    let corners = corners.map(place);
    let grid = grid_of(&corners);
    let rows = [0, 1, 2].map(|corner| {
        let top = top_of(corners[corner], grid);
        [
            with_float(top, normal[corner]),
            record((corners[corner] - top).into(), kind),
        ]
    });
    bytemuck::cast(rows)
}

/// Encodes a node's bounding box. The low corner's row ends with an inner node's size or a leaf's first primitive row,
/// and the high corner's with the number of primitives.
fn node_rows(node: &Node, first_primitive: usize, place: impl Fn(DVec3) -> DVec3) -> [Record; NODE_ROWS] {
    // The box is kept finite, since a shader compiler may assume that floats are, and is padded by more than f32's
    // rounding error.
    let [low, high] = [node.low, node.high].map(|corner| place(corner).clamp(DVec3::splat(-1e15), DVec3::splat(1e15)));
    let padding = 1e-6 * low.abs().max(high.abs());
    let link = if node.primitives.is_empty() {
        node.size
    } else {
        first_primitive as u32 + node.primitives.start * PRIMITIVE_ROWS as u32
    };
    [
        record((low - padding).into(), link),
        record((high + padding).into(), node.primitives.len() as u32),
    ]
}

fn rows_of(surface: &Surface) -> usize {
    NODE_ROWS * surface.nodes.len() + PRIMITIVE_ROWS * surface.primitives.len()
}

impl DeviceWallSet {
    pub fn new(gpu: &Gpu, wall_set: &WallSet) -> Result<Self> {
        let most_wall_poses = MAX_WALL_POSES.min(gpu.limits.binding_bytes as usize / (64 * WALL_POSE_ROWS));
        let steps = if wall_set.is_still() {
            1
        } else {
            (most_wall_poses / wall_set.images.len()).max(2)
        };
        let mut next_row = steps * wall_set.images.len() * WALL_POSE_ROWS;
        let rows = next_row + wall_set.walls.iter().map(|wall| rows_of(&wall.surface)).sum::<usize>();
        if 16 * rows as u64 > gpu.limits.binding_bytes {
            let primitives: usize = wall_set.walls.iter().map(|wall| wall.surface.primitives.len()).sum();
            refuse!(
                cause!(
                    "the walls have {} triangles, more than {} can hold",
                    grouped(primitives),
                    gpu.adapter.name
                ),
                "save a coarser mesh, or use {}",
                Setting::Backend.to("cpu")
            );
        }
        let buffer = gpu.storage(16 * rows)?;
        let mut nodes = Vec::new();
        for wall in &wall_set.walls {
            let surface = &wall.surface;
            let middle = surface.middle();
            let place = |point: DVec3| (point - middle) / wall_set.units.length;
            let first_primitive = next_row + NODE_ROWS * surface.nodes.len();
            nodes.push(next_row..first_primitive);
            let of_nodes = surface.nodes.chunks(AT_ONCE).map(|part| {
                part.iter()
                    .flat_map(|node| node_rows(node, first_primitive, place))
                    .collect()
            });
            let of_primitives = surface.primitives.chunks(AT_ONCE).map(|part| {
                part.iter()
                    .flat_map(|primitive| primitive_rows(primitive, place))
                    .collect()
            });
            for part in of_nodes.chain::<_>(of_primitives) {
                let part: Vec<Record> = part;
                gpu.write(&buffer, 16 * next_row, &part)?;
                next_row += part.len();
            }
        }
        Ok(Self { buffer, steps, nodes })
    }

    /// Returns the number of rows from one step's poses to the next step's, or 0 if no wall moves.
    pub fn stride(&self, wall_set: &WallSet) -> usize {
        if self.steps == 1 {
            0
        } else {
            wall_set.images.len() * WALL_POSE_ROWS
        }
    }

    /// Uploads the poses for as many of these steps as fit.
    pub fn pose(&self, gpu: &Gpu, wall_set: &WallSet, grid: &Grid, steps: Range<u64>) -> Result<()> {
        let mut rows = Vec::new();
        for step in steps.take(self.steps) {
            for (image, wall_pose) in wall_set.images.iter().zip(wall_set.wall_poses(step)) {
                rows.extend(self.wall_pose_rows(wall_set, grid, image, &wall_pose));
            }
        }
        gpu.write(&self.buffer, 0, &rows)
    }

    /// Encodes the pose of one image of a wall. The shader's constants from `TOPS` to `NODES` name the rows.
    fn wall_pose_rows(
        &self,
        wall_set: &WallSet,
        grid: &Grid,
        image: &Image,
        wall_pose: &WallPose,
    ) -> [Record; WALL_POSE_ROWS] {
        let wall = &wall_set.walls[image.wall];
        let turn_back = wall_pose.to_surface.matrix3 / wall_set.units.length;
        let from_anchors = turn_back * DMat3::from_diagonal(grid.lattice.map(|axis| axis.quantum).into());
        let matrix = [0, 1, 2].map(|row| from_anchors.row(row));
        let tops = matrix.map(|row| top_of(row, grid_of(&matrix)));
        let shift = -(turn_back * wall_pose.middle);
        let rounded_shift = shift.as_vec3().as_dvec3();

        let mut rows = [[0; 4]; WALL_POSE_ROWS];
        for axis in 0..3 {
            rows[axis] = with_float(tops[axis], rounded_shift[axis]);
            rows[3 + axis] = with_float(matrix[axis] - tops[axis], shift[axis] - rounded_shift[axis]);
            rows[6 + axis] = with_float(turn_back.row(axis), wall_pose.middle[axis]);
        }
        let nodes = &self.nodes[image.wall];
        let law_values = wall_values(wall, &wall_set.units);
        rows[9..].copy_from_slice(&[
            with_float(wall_pose.velocity, wall_pose.is_there.into()),
            with_float(wall_pose.spin, law_values[0]),
            with_float(wall_pose.surface_velocity, law_values[1]),
            record([wall_pose.travel, wall_pose.turn, 0.0], 0),
            [nodes.start, nodes.end, image.wall, wall.material].map(|word| word as u32),
        ]);
        rows
    }
}
