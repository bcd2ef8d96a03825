//! The primitives that a surface is made of, and their closest points. This is the CPU twin of
//! `shaders/walls/geometry.wgsl`.

use glam::{DVec2, DVec3};

pub type Triangle = [DVec3; 3];

/// The angle, in radians, within which two directions count as parallel or perpendicular.
const ROUNDING: f64 = 1e-4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Primitive {
    Triangle(Triangle),
    /// A line segment in the plane y = 0, revolved about the z axis. A segment at negative x represents the far side of
    /// the axis, which a sphere also touches when it sits in a hole or in the tip of a cone.
    Ring([DVec3; 2]),
    /// The plane z = 0.
    Plane,
    /// The sphere of this radius about the origin.
    Sphere(f64),
}

/// Returns a triangle's unit normal.
pub fn normal_of([a, b, c]: &Triangle) -> DVec3 {
    (b - a).cross(c - a).normalize_or_zero()
}

/// Returns the point of a line segment that is closest to the origin.
fn closest_on_edge(start: DVec3, end: DVec3) -> DVec3 {
    let edge = end - start;
    start + edge * (-start.dot(edge) / edge.length_squared()).clamp(0.0, 1.0)
}

impl Primitive {
    /// Returns the vector from `point` to the closest point of the primitive.
    pub fn offset_from(&self, point: DVec3) -> DVec3 {
        match self {
            Self::Triangle(corners) => {
                let normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
                let [a, b, c] = corners.map(|corner| corner - point);
                let edges = [(a, b), (b, c), (c, a)];
                if edges
                    .iter()
                    .all(|&(start, end)| start.cross(end - start).dot(normal) >= 0.0)
                {
                    return a.project_onto(normal);
                }
                let [first, second, third] = edges.map(|(start, end)| closest_on_edge(start, end));
                shorter(shorter(first, second), third)
            }
            Self::Ring([start, end]) => {
                let outward = point.truncate().try_normalize().unwrap_or(DVec2::X);
                let in_plane = DVec3::new(point.truncate().length(), 0.0, point.z);
                let offset = closest_on_edge(start - in_plane, end - in_plane);
                (outward * offset.x).extend(offset.z)
            }
            Self::Plane => DVec3::new(0.0, 0.0, -point.z),
            Self::Sphere(radius) => point.try_normalize().unwrap_or(DVec3::X) * (radius - point.length()),
        }
    }

    /// Returns the change in the unit normal from the primitive to `point` when the point moves by a small
    /// `displacement`. `offset` is the result of `offset_from`. The normal is constant over a flat face, and rotates
    /// round an edge or a vertex.
    pub fn normal_change(&self, point: DVec3, offset: DVec3, displacement: DVec3) -> DVec3 {
        let distance = offset.length();
        let normal = offset / -distance;
        let sideways = displacement.reject_from_normalized(normal);
        let is_beside = |edge: DVec3| edge.dot(normal).abs() < ROUNDING * edge.length();
        match self {
            Self::Triangle(corners) if normal_of(corners).cross(normal).length() < ROUNDING => DVec3::ZERO,
            Self::Triangle([a, b, c]) => match [b - a, c - b, a - c].into_iter().find(|&edge| is_beside(edge)) {
                Some(edge) => sideways.reject_from(edge) / distance,
                None => sideways / distance,
            },
            Self::Ring([start, end]) => {
                let outward = point.truncate().try_normalize().unwrap_or(DVec2::X);
                let around = sideways.project_onto_normalized(outward.perp().extend(0.0));
                let line = (outward * (end.x - start.x)).extend(end.z - start.z);
                let over_rim = if is_beside(line) {
                    DVec3::ZERO
                } else {
                    sideways - around
                };
                // Near the axis the normal's rate of rotation is unbounded, so the radius is taken to be at least the
                // distance.
                let radius = point.truncate().length().max(distance);
                over_rim / distance + around * (normal.truncate().dot(outward) / radius)
            }
            Self::Plane => DVec3::ZERO,
            Self::Sphere(_) => sideways * (normal.dot(point).signum() / point.length().max(distance)),
        }
    }

    /// Returns false only if the primitive is out of `reach`. The test is quick, since it uses only a triangle's plane
    /// and the lines of its edges, and it gives false positives only near the triangle's boundary.
    pub fn may_be_within(&self, point: DVec3, reach: f64) -> bool {
        let Some([a, b, c]) = self.triangle() else {
            return self.offset_from(point).length() < reach;
        };
        let normal = (b - a).cross(c - a);
        let is_beyond = |direction: DVec3, distance: f64| {
            distance > 0.0 && distance * distance > reach * reach * direction.length_squared()
        };
        let is_past_edge = |start: &DVec3, end: &DVec3| {
            let outward = (end - start).cross(normal);
            is_beyond(outward, outward.dot(point - start))
        };
        !(is_beyond(normal, normal.dot(point - a).abs())
            || is_past_edge(a, b)
            || is_past_edge(b, c)
            || is_past_edge(c, a))
    }

    pub fn triangle(&self) -> Option<&Triangle> {
        match self {
            Self::Triangle(corners) => Some(corners),
            Self::Ring(_) | Self::Plane | Self::Sphere(_) => None,
        }
    }
}

fn shorter(first: DVec3, second: DVec3) -> DVec3 {
    if second.length_squared() < first.length_squared() {
        second
    } else {
        first
    }
}

/// Returns whether a ray passes through a triangle.
pub fn is_hit(triangle: &Triangle, origin: DVec3, direction: DVec3) -> bool {
    let [a, b, c] = triangle.map(|corner| corner - origin);
    let side = a.cross(b).dot(c);
    [a.cross(b), b.cross(c), c.cross(a)]
        .iter()
        .all(|edge| edge.dot(direction) * side > 0.0)
}
