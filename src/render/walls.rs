//! Turns the walls into the triangles and outline edges that `Renderer` draws.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use rustc_hash::FxHashMap;

use super::look::Look;
use super::view::in_eye;
use crate::geometry::{Container, Region, Surface, cut_by_plane, normal_of};
use crate::simulation::Simulation;
use crate::system::{Pose, Wall};

/// The cosine of about 25°. Facets whose normals differ by less than that angle count as one smooth surface.
const SMOOTH: f64 = 0.9;
/// The most primitives in a mesh that is outlined. Finding the edges of a finer mesh would take too long.
const MAX_OUTLINED: usize = 300_000;

/// A wall's triangle mesh and its sharp edges, in the wall's own frame. In a flat view it has only the lines in which
/// the scene's plane cuts it.
struct Outlined {
    mesh: Option<Arc<Surface>>,
    edges: Vec<[DVec3; 2]>,
}

impl Outlined {
    fn new(surface: &Arc<Surface>, placing: DAffine3, look: &Look) -> Self {
        if look.camera.is_flat {
            return Self::flat(surface, placing, look.region);
        }
        let mesh = surface
            .facets(placing, look.region)
            .map_or_else(|| surface.clone(), Arc::new);
        let edges = if mesh.primitives.len() <= MAX_OUTLINED {
            sharp_edges(&mesh)
        } else {
            Vec::new()
        };
        Self {
            mesh: Some(mesh),
            edges,
        }
    }

    fn flat(surface: &Surface, placing: DAffine3, mut region: Region) -> Self {
        // A plane is cut to the region, which needs a depth for that.
        let depth = region.longest_side();
        (region.min.0[2], region.max.0[2]) = (-depth, depth);
        let facets = surface.facets(placing, region);
        let triangles = facets.as_ref().unwrap_or(surface).triangles();
        let placed: Vec<_> = triangles
            .map(|corners| corners.map(|corner| placing.transform_point3(corner)))
            .collect();
        let into_own = placing.inverse();
        let edges = cut_by_plane(&placed).into_iter();
        Self {
            mesh: None,
            edges: edges
                .map(|ends| ends.map(|end| into_own.transform_point3(end.extend(0.0))))
                .collect(),
        }
    }
}

/// Returns the mesh's boundary edges and creases.
fn sharp_edges(mesh: &Surface) -> Vec<[DVec3; 2]> {
    let mut edges: Vec<([DVec3; 2], DVec3, bool)> = Vec::new();
    let mut numbers = FxHashMap::default();
    for triangle in mesh.triangles() {
        let normal = normal_of(triangle);
        for corner in 0..3 {
            let ends = [triangle[corner], triangle[(corner + 1) % 3]];
            // Adding 0 turns −0 into 0.
            let mut key = ends.map(|end| (end.as_vec3() + 0.0).to_array().map(f32::to_bits));
            key.sort_unstable();
            let number = *numbers.entry(key).or_insert(edges.len());
            match edges.get_mut(number) {
                Some((_, first_normal, is_sharp)) => *is_sharp = first_normal.dot(normal).abs() < SMOOTH,
                None => edges.push((ends, normal, true)),
            }
        }
    }
    edges
        .into_iter()
        .filter(|&(_, _, is_sharp)| is_sharp)
        .map(|(ends, ..)| ends)
        .collect()
}

/// Returns the translations at which to draw a wall: zero, and one period back for each periodic boundary that a
/// wrapping wall crosses.
fn shifts_into_box(wall: &Wall, pose: &Pose, container: Option<Container>) -> Vec<DVec3> {
    let mut shifts = vec![DVec3::ZERO];
    let (Some(container), Some(own)) = (container, wall.surface.own_bounds()) else {
        return shifts;
    };
    let extent = Region::around(own.corners().map(|corner| pose.placing.transform_point3(corner)));
    for axis in (0..3).filter(|&axis| wall.wrapping.periods[axis] > 0.0) {
        let period = wall.wrapping.periods[axis];
        let overhangs = [
            container.min.0[axis] - extent.min.0[axis],
            extent.max.0[axis] - container.max.0[axis],
        ];
        let back = DVec3::AXES[axis] * period.copysign(overhangs[0] - overhangs[1]);
        if overhangs[0].max(overhangs[1]) > 1e-6 * period && overhangs[0].min(overhangs[1]) < 0.0 {
            shifts = shifts.iter().flat_map(|&shift| [shift, shift + back]).collect();
        }
    }
    shifts
}

#[derive(Default)]
pub struct WallsInView {
    /// The walls' triangles, in eye space.
    pub triangles: Vec<[[f32; 3]; 3]>,
    /// The walls' sharp edges, in the scene's coordinates.
    pub edges: Vec<[DVec3; 2]>,
}

/// A cache of each wall's mesh and edges, which is filled when the wall is first drawn.
#[derive(Default)]
pub struct WallShapes(Vec<Option<Outlined>>);

impl WallShapes {
    pub fn in_view(&mut self, simulation: &Simulation, look: &Look) -> WallsInView {
        let mut seen = WallsInView::default();
        self.0.resize_with(simulation.walls().len(), || None);
        let to_eye = in_eye(look);
        for (wall, shape) in simulation.walls().iter().zip(&mut self.0) {
            let Some(pose) = simulation.pose_of(wall) else { continue };
            // The drawn part of an unbounded wall depends on the framing, so its mesh is rebuilt every time.
            shape.take_if(|_| wall.surface.bounds().is_none());
            let Outlined { mesh, edges } =
                shape.get_or_insert_with(|| Outlined::new(&wall.surface, pose.placing, look));
            for shift in shifts_into_box(wall, &pose, simulation.scene().container) {
                let placing = DAffine3::from_translation(shift) * pose.placing;
                let own_to_eye = to_eye * placing;
                let corner = |corner: DVec3| own_to_eye.transform_point3(corner).as_vec3().to_array();
                let triangles = mesh.iter().flat_map(|mesh| mesh.triangles());
                seen.triangles.extend(triangles.map(|triangle| triangle.map(corner)));
                seen.edges
                    .extend(edges.iter().map(|ends| ends.map(|end| placing.transform_point3(end))));
            }
        }
        seen
    }
}
