//! Triangulates the faces of OBJ and PLY meshes.

use glam::DVec3;

use crate::geometry::Triangle;

/// Appends the triangles of a polygon, which must have three corners or more, and may be concave.
pub fn add_polygon(corners: &[DVec3], triangles: &mut Vec<Triangle>) {
    let fan = || corners[1..].windows(2).map(|edge| [corners[0], edge[0], edge[1]]);
    let area = |[a, b, c]: Triangle| (b - a).cross(c - a);
    let normal = fan().map(area).sum::<DVec3>().normalize_or(DVec3::Z);
    if fan().all(|triangle| area(triangle).dot(normal) >= 0.0) {
        return triangles.extend(fan());
    }
    // A fan would cover the notch of a concave face, so the face is projected onto its plane and ear-clipped.
    let (across, along) = normal.any_orthonormal_pair();
    let flat = corners.iter().map(|corner| [corner.dot(across), corner.dot(along)]);
    let mut indices: Vec<usize> = Vec::new();
    earcut::Earcut::new().earcut(flat, &[], &mut indices);
    triangles.extend(
        indices
            .as_chunks::<3>()
            .0
            .iter()
            .map(|triangle| triangle.map(|index| corners[index])),
    );
}
