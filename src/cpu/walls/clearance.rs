//! Finds how far a sphere can move relative to a wall while the narrow phase is certain to give either no contact, or
//! only the contact with one triangle's face. `shortcuts.rs` relies on that bound.

use glam::DVec3;

use crate::geometry::{Primitive, Triangle, normal_of};
use crate::system::walls::wall_set::FLATNESS;

/// The allowance for rounding errors in a margin, as a fraction of the sphere's range.
const ROUNDING: f64 = 1e-5;

/// While a sphere's centre is within `margin` of `origin`, it touches the wall only if it is within `range` of the
/// plane through `corner` with this `normal`. All values are in the surface's frame.
#[derive(Debug)]
pub struct Clearance {
    pub origin: DVec3,
    pub margin: f64,
    pub corner: DVec3,
    pub normal: DVec3,
    /// The sphere's radius plus the contact's reach, or 0 if the sphere cannot touch the wall.
    pub range: f64,
}

impl Clearance {
    /// Returns the clearance of a sphere at `origin`, which may touch a face only if `may_touch` is set. `primitives`
    /// returns each primitive near the sphere, with a lower bound on its distance.
    pub fn find<'a>(
        origin: DVec3,
        range: f64,
        may_touch: bool,
        primitives: impl Iterator<Item = (&'a Primitive, f64)> + Clone,
    ) -> Option<Self> {
        let numbered = primitives.enumerate();
        let (nearest, (primitive, distance)) = numbered.clone().min_by(|(_, a), (_, b)| a.1.total_cmp(&b.1))?;
        let mut best = Self {
            origin,
            margin: distance - range,
            corner: origin,
            normal: DVec3::ZERO,
            range: 0.0,
        };
        if let Some(triangle) = primitive.triangle().filter(|_| may_touch && distance > 0.1 * range) {
            let normal = normal_of(triangle);
            let to_face = normal * normal.dot(triangle[0] - origin);
            let height = to_face.length();
            let mut margin = margin_of_face(triangle, normal, origin).min(height / 2.0);
            for (_, (other, distance)) in numbered.filter(|&(number, _)| number != nearest) {
                // The face hides a triangle behind its plane for as long as the face is the nearer of the two.
                let is_behind =
                    |corner: &DVec3| (corner - origin).dot(to_face) >= (1.0 - FLATNESS / 4.0) * height * height;
                let mut limit = distance - range;
                if limit < margin && other.triangle().is_some_and(|corners| corners.iter().all(is_behind)) {
                    limit = limit.max((distance - height) / 2.0);
                }
                margin = margin.min(limit);
            }
            if margin > best.margin {
                best = Self {
                    origin,
                    margin,
                    corner: triangle[0],
                    normal,
                    range,
                };
            }
        }
        best.margin -= ROUNDING * range;
        (best.margin > 0.0).then_some(best)
    }

    pub fn may_touch(&self) -> bool {
        self.range > 0.0
    }
}

/// Returns how far a point can move and still lie over a triangle's face. The result is negative if it does not now.
fn margin_of_face([a, b, c]: &Triangle, normal: DVec3, point: DVec3) -> f64 {
    let inside = |start: &DVec3, end: &DVec3| normal.cross(end - start).normalize_or_zero().dot(point - start);
    inside(a, b).min(inside(b, c)).min(inside(c, a))
}
