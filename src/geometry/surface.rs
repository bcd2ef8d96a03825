//! The shape of a wall: a triangle mesh, a surface of revolution, a sphere or a plane.
//!
//! The shape is stored in a frame of its own, and queries are transformed into that frame, so a wall that moves never
//! rebuilds its bounding volume hierarchy.

use std::cell::Cell;
use std::cmp::Ordering;

use glam::{DAffine3, DVec2, DVec3};
use rayon::prelude::*;

use super::axis::Axis;
use super::container::Region;
use super::index::{self, Node};
use super::primitive::{Primitive, Triangle, is_hit};

/// The least ratio of a triangle's width to its length. A narrower triangle has no area within the precision of its
/// file.
const NARROWEST: f64 = 1e-9;

#[derive(Debug, Clone, PartialEq)]
pub struct Surface {
    /// The primitives, in the order of the hierarchy's leaves. A triangle's first edge is its longest.
    pub primitives: Vec<Primitive>,
    /// The bounding volume hierarchy, with its root first.
    pub nodes: Vec<Node>,
    /// The transform from the surface's own frame to the scene's, before any motion.
    pub placing: DAffine3,
    /// Whether the triangles stand for line segments in the plane z = 0, as `section.rs` describes.
    pub is_section: bool,
}

fn compare(first: &DVec3, second: &DVec3) -> Ordering {
    first
        .to_array()
        .partial_cmp(&second.to_array())
        .unwrap_or(Ordering::Equal)
}

/// Returns the triangle with its corners in a canonical order, or `None` if it has no area.
fn in_standard_form(mut corners: Triangle) -> Option<Triangle> {
    corners.sort_by(compare);
    let length_from = |start: usize| corners[start].distance_squared(corners[(start + 1) % 3]);
    let longest = (0..3).max_by(|&a, &b| length_from(a).total_cmp(&length_from(b)))?;
    corners.rotate_left(longest);
    let [a, b, c] = corners;
    ((b - a).cross(c - a).length() > NARROWEST * a.distance_squared(b)).then_some(corners)
}

impl Surface {
    /// Builds a mesh, which depends on neither the triangles' order nor their winding. Duplicate and degenerate
    /// triangles are dropped.
    pub fn mesh(mut triangles: Vec<Triangle>) -> Self {
        triangles.retain_mut(|triangle| {
            in_standard_form(*triangle)
                .map(|standard| *triangle = standard)
                .is_some()
        });
        triangles.par_sort_unstable_by(|[a, b, c], [d, e, f]| {
            compare(a, d).then_with(|| compare(b, e)).then_with(|| compare(c, f))
        });
        triangles.dedup();
        let mut primitives: Vec<Primitive> = triangles.into_iter().map(Primitive::Triangle).collect();
        let mut nodes = Vec::new();
        index::build(&mut primitives, 0, &mut nodes);
        Self {
            primitives,
            nodes,
            placing: DAffine3::IDENTITY,
            is_section: false,
        }
    }

    /// Builds a surface of revolution about the z axis, from a profile of (radius, height) points.
    pub fn revolved(path: &[DVec2], placing: DAffine3) -> Self {
        let mut primitives = Vec::new();
        for side in [1.0, -1.0] {
            let in_plane = |point: DVec2| DVec3::new(side * point.x, 0.0, point.y);
            primitives.extend(
                path.windows(2)
                    .map(|ends| Primitive::Ring([in_plane(ends[0]), in_plane(ends[1])])),
            );
        }
        let reach = Region::around(
            path.iter()
                .flat_map(|point| [-point.x, point.x].map(|x| DVec3::new(x, x, point.y))),
        );
        Self::one_leaf(primitives, reach.min.0.into(), reach.max.0.into(), placing)
    }

    pub fn plane(placing: DAffine3) -> Self {
        let far = DVec2::INFINITY.extend(0.0);
        Self::one_leaf(vec![Primitive::Plane], -far, far, placing)
    }

    pub fn sphere(radius: f64, placing: DAffine3) -> Self {
        let corner = DVec3::splat(radius);
        Self::one_leaf(vec![Primitive::Sphere(radius)], -corner, corner, placing)
    }

    /// Builds the faces of a box with these sides about the origin. If `is_flat`, it builds a rectangle's four sides.
    pub fn cuboid(sides: DVec3, is_flat: bool, placing: DAffine3) -> Self {
        let square = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]].map(DVec2::from);
        let surface = if is_flat {
            Self::section(&[0, 1, 2, 3].map(|at| [square[at], square[(at + 1) % 4]].map(|end| end * sides.truncate())))
        } else {
            let face = |axis: Axis, side: f64| {
                let [a, b, c, d] = square.map(|corner| DVec3::from(axis.arrange(corner.into(), side)) * sides);
                [[a, b, c], [a, c, d]]
            };
            let faces = [Axis::X, Axis::Y, Axis::Z].map(|axis| [face(axis, -0.5), face(axis, 0.5)]);
            Self::mesh(faces.as_flattened().as_flattened().to_vec())
        };
        Self { placing, ..surface }
    }

    fn one_leaf(primitives: Vec<Primitive>, low: DVec3, high: DVec3, placing: DAffine3) -> Self {
        let nodes = vec![Node {
            low,
            high,
            size: 1,
            primitives: 0..primitives.len() as u32,
        }];
        Self {
            primitives,
            nodes,
            placing,
            is_section: false,
        }
    }

    pub fn triangles(&self) -> impl DoubleEndedIterator<Item = &Triangle> {
        self.primitives.iter().filter_map(Primitive::triangle)
    }

    pub fn is_mesh(&self) -> bool {
        self.primitives
            .first()
            .is_some_and(|primitive| primitive.triangle().is_some())
    }

    /// Returns the bounding box in the surface's own frame, or `None` for a plane.
    pub fn own_bounds(&self) -> Option<Region> {
        let Node { low, high, .. } = self.nodes[0];
        low.is_finite().then(|| Region::new(low.into(), high.into()))
    }

    /// Returns the centre of the bounding box in the surface's own frame, or the origin for a plane.
    pub fn middle(&self) -> DVec3 {
        self.own_bounds()
            .map_or(DVec3::ZERO, |bounds| bounds.at([0.5; 3]).into())
    }

    /// Returns the bounding box in the scene's frame before any motion, or `None` for a plane.
    pub fn bounds(&self) -> Option<Region> {
        self.bounds_at(self.placing)
    }

    /// Returns the bounding box in the scene's frame for any rigid `placing`, or `None` for a plane.
    pub fn bounds_at(&self, placing: DAffine3) -> Option<Region> {
        let own = self.own_bounds()?;
        if self.is_mesh() {
            if placing == DAffine3::IDENTITY {
                return Some(own);
            }
            let corners = self.triangles().flatten();
            return Some(Region::around(corners.map(|&corner| placing.transform_point3(corner))));
        }
        if let Some(radius) = self.sphere_radius() {
            return Some(Region::around([placing.translation]).widened(radius));
        }
        let axis = placing.z_axis;
        let across = DVec3::from(axis.to_array().map(|part| (1.0 - part * part).max(0.0).sqrt()));
        let extremes = self
            .ring_ends()
            .map(|end| placing.translation + axis * end.z + across * end.x);
        Some(Region::around(extremes))
    }

    pub fn sphere_radius(&self) -> Option<f64> {
        match self.primitives[..] {
            [Primitive::Sphere(radius)] => Some(radius),
            _ => None,
        }
    }

    pub(super) fn ring_ends(&self) -> impl Iterator<Item = DVec3> {
        self.rings().flatten()
    }

    pub(super) fn rings(&self) -> impl Iterator<Item = [DVec3; 2]> {
        self.primitives.iter().filter_map(|primitive| match primitive {
            Primitive::Ring(ends) => Some(*ends),
            Primitive::Triangle(_) | Primitive::Plane | Primitive::Sphere(_) => None,
        })
    }

    /// Visits in order the index and distance of each primitive within `reach` of `point`, which is in the surface's
    /// own frame.
    pub fn primitives_near(&self, point: DVec3, reach: f64, mut visit: impl FnMut(usize, f64)) {
        index::walk(
            &self.nodes,
            |node| node.is_within(point, reach),
            |primitive| {
                if let Some(distance) = self.distance_within(primitive, point, reach) {
                    visit(primitive, distance);
                }
            },
        );
    }

    /// Returns the indices of the primitives within `reach` of `point`, or `None` if there are more than `most`.
    pub(super) fn candidates(&self, point: DVec3, reach: f64, most: usize) -> Option<Vec<u32>> {
        let mut found = Vec::new();
        let has_room = Cell::new(true);
        index::walk(
            &self.nodes,
            |node| has_room.get() && node.is_within(point, reach),
            |primitive| {
                if self.distance_within(primitive, point, reach).is_some() {
                    found.push(primitive as u32);
                    has_room.set(found.len() <= most);
                }
            },
        );
        has_room.get().then_some(found)
    }

    fn distance_within(&self, primitive: usize, point: DVec3, reach: f64) -> Option<f64> {
        let primitive = &self.primitives[primitive];
        if !primitive.may_be_within(point, reach) {
            return None;
        }
        Some(primitive.offset_from(point).length()).filter(|&distance| distance < reach)
    }

    /// Returns the index and distance of the closest primitive within `reach` of `point`, which is in the surface's own
    /// frame.
    pub fn closest_primitive(&self, point: DVec3, reach: f64) -> Option<(usize, f64)> {
        let mut closest: Option<(usize, f64)> = None;
        self.primitives_near(point, reach, |primitive, distance| {
            if closest.is_none_or(|(_, shortest)| distance < shortest) {
                closest = Some((primitive, distance));
            }
        });
        closest
    }

    /// Counts the triangles that a ray passes through.
    pub(super) fn crossings(&self, origin: DVec3, direction: DVec3) -> usize {
        let is_on_ray = |node: &Node| {
            let to_low = (node.low - origin) / direction;
            let to_high = (node.high - origin) / direction;
            to_low.min(to_high).max_element().max(0.0) <= to_low.max(to_high).min_element() * (1.0 + 1e-12)
        };
        let mut count = 0;
        index::walk(&self.nodes, is_on_ray, |primitive| {
            count += usize::from(
                self.primitives[primitive]
                    .triangle()
                    .is_some_and(|corners| is_hit(corners, origin, direction)),
            );
        });
        count
    }
}
