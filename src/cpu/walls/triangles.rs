//! Finds the closest points of eight triangles at once for the narrow phase: the SIMD form of `Primitive::offset_from`.
//!
//! It always works in f64. On a triangle a thousand radii long, the rounding error of f32 would exceed an overlap.

use fearless_simd::prelude::*;
use glam::DVec3;

use crate::cpu::simd::lanes::{Lanes, Row};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, vec3};
use crate::geometry::{Triangle, normal_of};
use crate::simd::with_simd;

pub const WIDTH: usize = f64::LANES;

/// A vector in each lane.
#[repr(C)]
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Vectors(pub [Row; 3]);

impl Vectors {
    #[inline(always)]
    pub fn get<T: Lanes>(&self, lane: usize) -> DVec3 {
        let [x, y, z] = &self.0;
        DVec3::new(
            x.values::<T>()[lane].wide(),
            y.values::<T>()[lane].wide(),
            z.values::<T>()[lane].wide(),
        )
    }

    #[inline(always)]
    pub fn set<T: Lanes>(&mut self, lane: usize, vector: DVec3) {
        for (row, component) in self.0.iter_mut().zip(vector.to_array()) {
            row.values_mut::<T>()[lane] = T::of(component);
        }
    }
}

/// A triangle in each lane.
#[derive(Clone, Copy, Default)]
pub struct Triangles {
    corners: [Vectors; 3],
    normals: Vectors,
    /// The squared radius of the sphere that each triangle is listed for, or 0 in a lane with no triangle.
    radii_squared: Row,
}

impl Triangles {
    pub fn set(&mut self, lane: usize, triangle: &Triangle, radius: f64) {
        self.radii_squared.values_mut()[lane] = radius * radius;
        for (corners, &corner) in self.corners.iter_mut().zip(triangle) {
            corners.set::<f64>(lane, corner);
        }
        self.normals.set::<f64>(lane, normal_of(triangle));
    }

    /// Returns the vector from each point to the closest point of its triangle, or to that of its plane if even that is
    /// out of the sphere's reach. The lanes whose bits are not set in `wanted` get any value.
    #[inline(always)]
    fn offsets_from<S: Simd>(&self, register: Register<S, f64>, points: Vec3<S::f64s>, wanted: u64) -> Vec3<S::f64s> {
        let zero = register.splat(0.0);
        let normal = register.load_vector(&self.normals.0);
        let first = register.load_vector(&self.corners[0].0) - points;
        let height = normal.dot(first);
        let to_face = normal * height;
        // A sphere that clearly misses the plane misses the triangle, wherever its closest point is.
        let misses = (height * height).simd_ge(register.load(&self.radii_squared) * 1.000_001);
        let wanted = wanted & !misses.to_bitmask();
        if wanted == 0 {
            return to_face;
        }
        let corners = vec3!(|corner| register.load_vector(&self.corners[corner].0) - points).0;
        let edges = vec3!(|corner| corners[(corner + 1) % 3] - corners[corner]).0;
        let is_within = vec3!(|edge| corners[edge].cross(edges[edge]).dot(normal).simd_ge(zero)).0;
        let is_over_face = is_within[0] & is_within[1] & is_within[2];
        if wanted & !is_over_face.to_bitmask() == 0 {
            return to_face;
        }
        let to_edges = vec3!(|edge| {
            let fraction = -corners[edge].dot(edges[edge]) / edges[edge].dot(edges[edge]);
            corners[edge].plus(edges[edge], fraction.max(0.0).min(1.0))
        })
        .0;
        let mut shortest = to_edges[0];
        for &to_edge in &to_edges[1..] {
            shortest = to_edge.or_else(to_edge.dot(to_edge).simd_lt(shortest.dot(shortest)), shortest);
        }
        to_face.or_else(is_over_face, shortest)
    }
}

/// Replaces a sphere's centre in `points` with the vector to its triangle, in each lane whose bit is set in `lanes`.
/// That bit stays set only if the sphere touches the triangle.
pub fn find_offsets(triangles: &[Triangles], points: &mut [Vectors], lanes: &mut [u8]) {
    with_simd!(simd => for ((triangles, points), lanes) in triangles.iter().zip(points).zip(lanes) {
        let mut touched = 0;
        for register in Register::<_, f64>::all(simd) {
            let wanted = u64::from(*lanes) >> register.start & register.all_lanes();
            if wanted != 0 {
                let offsets = triangles.offsets_from(register, register.load_vector(&points.0), wanted);
                register.store_vector(offsets, &mut points.0);
                let touches = offsets.dot(offsets).simd_lt(register.load(&triangles.radii_squared));
                touched |= (touches.to_bitmask() << register.start) as u8;
            }
        }
        *lanes &= touched;
    });
}
