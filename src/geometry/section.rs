//! The walls of a scene that has two dimensions: the line segments in which the plane z = 0 cuts a mesh.
//!
//! Each segment becomes a triangle that stands across the plane, with an edge along z at one end of the segment and a
//! corner at the other. The triangle is its own mirror image in the plane, so its closest point to a particle in the
//! plane is in the plane too, and no contact can push the particle out.

use glam::{DVec2, DVec3};

use super::container::Region;
use super::primitive::Triangle;
use super::surface::Surface;

pub type Segment = [DVec2; 2];

/// The shortest segment that is kept, as a fraction of the section's size. Shorter ones come from vertices that miss
/// the plane by a rounding error.
const SHORTEST: f64 = 1e-7;

/// Returns the segments in which the plane z = 0 cuts the triangles. A mesh that only ends on the plane is cut there.
pub fn cut_by_plane(triangles: &[Triangle]) -> Vec<Segment> {
    let cut_with = |is_above: fn(f64) -> bool| -> Vec<Segment> {
        let cut = |&[a, b, c]: &Triangle| {
            let crossing = [[a, b], [b, c], [c, a]]
                .into_iter()
                .filter(|[p, q]| is_above(p.z) != is_above(q.z));
            // Both triangles of an edge start from its lower end, so that they find the same point.
            let mut points = crossing.map(|[p, q]| {
                let (low, high) = if p.z < q.z { (p, q) } else { (q, p) };
                low.lerp(high, low.z / (low.z - high.z)).truncate()
            });
            Some([points.next()?, points.next()?]).filter(|[start, end]| start != end)
        };
        triangles.iter().filter_map(cut).collect()
    };
    let segments = cut_with(|z| z > 0.0);
    if segments.is_empty() {
        cut_with(|z| z >= 0.0)
    } else {
        segments
    }
}

impl Surface {
    /// Builds a wall of two dimensions from its segments.
    pub fn section(segments: &[Segment]) -> Self {
        let size = Region::around(segments.iter().flatten().map(|end| end.extend(0.0))).longest_side();
        let standing = |&[a, b]: &Segment| {
            let (base, tip) = if a.to_array() < b.to_array() { (a, b) } else { (b, a) };
            let height = 0.5 * base.distance(tip);
            [base.extend(-height), base.extend(height), tip.extend(0.0)]
        };
        let kept = segments.iter().filter(|[a, b]| a.distance(*b) > SHORTEST * size);
        Self {
            is_section: true,
            ..Self::mesh(kept.map(standing).collect())
        }
    }

    /// Returns a section's segments as upright strips of one height, for pictures and output files.
    pub(super) fn strips(&self) -> Vec<Triangle> {
        let rise = DVec3::Z * self.own_bounds().map_or(0.0, |bounds| bounds.longest_side() / 20.0);
        let strip = |corners: &Triangle| {
            let mut by_height = *corners;
            by_height.sort_by(|a, b| a.z.total_cmp(&b.z));
            let (base, tip) = (by_height[0].with_z(0.0), by_height[1]);
            [
                [base - rise, tip - rise, tip + rise],
                [base - rise, tip + rise, base + rise],
            ]
        };
        self.triangles().flat_map(strip).collect()
    }
}
