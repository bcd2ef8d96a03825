//! The walls' geometry and stances as `shaders/walls/geometry.wgsl` reads them: in internal units, from each surface's middle.

use std::ops::Range;

use glam::{DMat3, DVec3};

use crate::error::{Result, Setting, refuse};
use crate::geometry::{Node, Piece, Surface, normal_of};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::storage::Storage;
use crate::gpu::step::state::{Record, record};
use crate::system::{Grid, Image, Scenery, Stance};
use crate::wording::grouped;

const STANCE_ROWS: usize = 14;
const NODE_ROWS: usize = 2;
const PIECE_ROWS: usize = 6;
const TRIANGLE: u32 = 0;
const RING: u32 = 1;
const PLANE: u32 = 2;
/// In all images together.
const MOST_STANCES: usize = 1 << 13;
/// Uploads go in parts, so that a large mesh is never on the host twice.
const AT_ONCE: usize = 1 << 16;

pub struct DeviceScenery {
    pub buffer: Storage,
    /// How many steps' stances it holds.
    pub steps: usize,
    /// The rows of each wall's nodes.
    nodes: Vec<Range<usize>>,
}

/// The power of two that the largest of these coordinates is about 2048 of.
fn grid_of(vectors: &[DVec3]) -> f64 {
    let largest = vectors
        .iter()
        .map(|vector| vector.abs().max_element())
        .fold(1e-30, f64::max);
    libm::ldexp(1.0, libm::ilogb(largest) - 10)
}

fn top_of(vector: DVec3, grid: f64) -> DVec3 {
    (vector / grid).round() * grid
}

fn with_float(vector: DVec3, last: f64) -> Record {
    record(vector.into(), (last as f32).to_bits())
}

fn piece_rows(piece: &Piece, place: impl Fn(DVec3) -> DVec3) -> [Record; PIECE_ROWS] {
    let (kind, corners, normal) = match *piece {
        Piece::Triangle(corners) => (TRIANGLE, corners, normal_of(&corners)),
        Piece::Ring([start, end]) => (RING, [start, end, end], DVec3::ZERO),
        Piece::Plane => (PLANE, [DVec3::ZERO; 3], DVec3::ZERO),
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

fn node_rows(node: &Node, first_piece: usize, place: impl Fn(DVec3) -> DVec3) -> [Record; NODE_ROWS] {
    // Finite, since a compiler may assume so, and wider by more than f32 rounds.
    let [low, high] = [node.low, node.high].map(|corner| place(corner).clamp(DVec3::splat(-1e15), DVec3::splat(1e15)));
    let padding = 1e-6 * low.abs().max(high.abs());
    let link = if node.pieces.is_empty() {
        node.size
    } else {
        first_piece as u32 + node.pieces.start * PIECE_ROWS as u32
    };
    [
        record((low - padding).into(), link),
        record((high + padding).into(), node.pieces.len() as u32),
    ]
}

fn rows_of(surface: &Surface) -> usize {
    NODE_ROWS * surface.nodes.len() + PIECE_ROWS * surface.pieces.len()
}

impl DeviceScenery {
    pub fn new(gpu: &Gpu, scenery: &Scenery) -> Result<Self> {
        let most_stances = MOST_STANCES.min(gpu.limits.binding_bytes as usize / (64 * STANCE_ROWS));
        let steps = if scenery.is_still() {
            1
        } else {
            (most_stances / scenery.images.len()).max(2)
        };
        let mut next_row = steps * scenery.images.len() * STANCE_ROWS;
        let rows = next_row + scenery.walls.iter().map(|wall| rows_of(&wall.surface)).sum::<usize>();
        if 16 * rows as u64 > gpu.limits.binding_bytes {
            let pieces: usize = scenery.walls.iter().map(|wall| wall.surface.pieces.len()).sum();
            refuse!(
                cause!("{} triangles are more than {} holds", grouped(pieces), gpu.adapter.name),
                "save a coarser mesh, or use {}",
                Setting::Backend.to("cpu")
            );
        }
        let buffer = gpu.storage(16 * rows)?;
        let mut nodes = Vec::new();
        for wall in &scenery.walls {
            let surface = &wall.surface;
            let middle = surface.middle();
            let place = |point: DVec3| (point - middle) / scenery.units.length;
            let first_piece = next_row + NODE_ROWS * surface.nodes.len();
            nodes.push(next_row..first_piece);
            let of_nodes = surface.nodes.chunks(AT_ONCE).map(|part| {
                part.iter()
                    .flat_map(|node| node_rows(node, first_piece, place))
                    .collect()
            });
            let of_pieces = surface
                .pieces
                .chunks(AT_ONCE)
                .map(|part| part.iter().flat_map(|piece| piece_rows(piece, place)).collect());
            for part in of_nodes.chain::<_>(of_pieces) {
                let part: Vec<Record> = part;
                gpu.write(&buffer, 16 * next_row, &part)?;
                next_row += part.len();
            }
        }
        Ok(Self { buffer, steps, nodes })
    }

    /// Rows from one step's stances to the next's.
    pub fn stride(&self, scenery: &Scenery) -> usize {
        if self.steps == 1 {
            0
        } else {
            scenery.images.len() * STANCE_ROWS
        }
    }

    /// Uploads the stances of as many of these steps as fit.
    pub fn pose(&self, gpu: &Gpu, scenery: &Scenery, grid: &Grid, steps: Range<u64>) -> Result<()> {
        let mut rows = Vec::new();
        for step in steps.take(self.steps) {
            for (image, stance) in scenery.images.iter().zip(scenery.stances(step)) {
                rows.extend(self.stance_rows(scenery, grid, image, &stance));
            }
        }
        gpu.write(&self.buffer, 0, &rows)
    }

    fn stance_rows(&self, scenery: &Scenery, grid: &Grid, image: &Image, stance: &Stance) -> [Record; STANCE_ROWS] {
        let wall = &scenery.walls[image.wall];
        let turn_back = stance.to_surface.matrix3 / scenery.units.length;
        let from_anchors = turn_back * DMat3::from_diagonal(grid.lattice.map(|axis| axis.quantum).into());
        let matrix = [0, 1, 2].map(|row| from_anchors.row(row));
        let tops = matrix.map(|row| top_of(row, grid_of(&matrix)));
        let shift = -(turn_back * stance.middle);
        let rounded_shift = shift.as_vec3().as_dvec3();

        let mut rows = [[0; 4]; STANCE_ROWS];
        for axis in 0..3 {
            rows[axis] = with_float(tops[axis], rounded_shift[axis]);
            rows[3 + axis] = with_float(matrix[axis] - tops[axis], shift[axis] - rounded_shift[axis]);
            rows[6 + axis] = with_float(turn_back.row(axis), stance.middle[axis]);
        }
        let nodes = &self.nodes[image.wall];
        rows[9..].copy_from_slice(&[
            with_float(stance.velocity, stance.is_there.into()),
            with_float(stance.spin, 0.0),
            with_float(stance.surface_velocity, 0.0),
            record([stance.travel, stance.turn, 0.0], 0),
            [nodes.start, nodes.end, image.wall, wall.material].map(|word| word as u32),
        ]);
        rows
    }
}
