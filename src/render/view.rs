//! Packs the camera and the `Look` into the uniform of the drawing shaders, and transforms edges into eye space.

use glam::{DAffine3, DVec3};

use super::camera::Camera;
use super::look::{COLORS, Look};
use super::particle_buffers::ParticleBuffers;
use crate::gpu::Source;
use crate::gpu::mirrored;
use crate::scene::ColorBy;
use crate::simulation::Simulation;

mirrored! {
    "render/view" View:
    /// The host copy of `View` in `shaders/render/view.wgsl`, which documents the fields.
    #[repr(C)]
    #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
    pub struct View {
        right: [f32; 3],
        focal: f32,
        up: [f32; 3],
        radius: f32,
        forward: [f32; 3],
        distance: f32,
        centre: [f32; 3],
        scale: f32,
        shift: [f32; 3],
        near: f32,
        size: [u32; 2],
        color_by: u32,
        has_radii: u32,
        shade: [f32; 2],
        every: u32,
        shadow_radius: f32,
        legend: [u32; 4],
        vertical: [f32; 3],
        radius_scale: f32,
        flatness: [f32; 4],
        colors: [[f32; 4]; COLORS],
    }
}

/// The sizes and counts of one picture.
pub struct Canvas {
    pub size: [u32; 2],
    pub legend_size: [u32; 2],
    /// The particle count from which the size of points is chosen.
    pub particles: usize,
    /// One particle in this many is drawn.
    pub every: usize,
}

impl Canvas {
    /// Returns the legend's left, top, width and height in pixels, or zeros if it would crowd the picture.
    fn legend(&self) -> [u32; 4] {
        let [width, height] = self.size;
        let [legend_width, legend_height] = self.legend_size;
        if width < 2 * legend_width || height < 4 * legend_height {
            return [0; 4];
        }
        let margin = legend_height / 2;
        [
            width - legend_width - margin,
            height - legend_height - margin,
            legend_width,
            legend_height,
        ]
    }
}

impl View {
    pub fn new(supply: &ParticleBuffers, source: &Source, look: &Look, canvas: &Canvas) -> Self {
        let camera = look.camera;
        let scene_size = look.region.longest_side();
        let narrow = |vector: DVec3| vector.as_vec3().to_array();
        let [right, up, forward] = camera.axes().map(narrow);
        let target = look.middle() + camera.aim() * scene_size;
        let exact_centre = (target - DVec3::from(source.origin)) / source.length;
        let centre = exact_centre.as_vec3().as_dvec3();
        let scale = source.length / scene_size;
        let (_, low, high) = look.range();
        let shade = match look.color {
            ColorBy::Speed => [source.speed / high, 0.0],
            _ if high > low => [
                scene_size / (high - low),
                (target.dot(camera.vertical) - low) / (high - low),
            ],
            _ => [0.0, 0.5],
        };
        // Points shrink as their number grows, so that a cloud stays about equally transparent.
        let usual_radius = (0.15 * (canvas.particles as f64).powf(-0.4)).min(0.02);
        let radius = usual_radius * look.point_size * if look.shows_stars { 0.3 } else { 1.0 };
        let radius_scale = supply.length / scene_size;
        let mean_radius = if supply.radius > 0.0 {
            supply.radius * radius_scale
        } else {
            radius
        };
        let color = |index: usize| {
            let [red, green, blue] = look
                .color_at(index as f64 / (COLORS - 1) as f64)
                .map(|part| (f64::from(part) / 255.0) as f32);
            [red, green, blue, 1.0]
        };
        Self {
            right,
            focal: camera.focal(canvas.size) as f32,
            up,
            radius: radius as f32,
            forward,
            distance: camera.distance() as f32,
            centre: narrow(centre),
            scale: scale as f32,
            shift: narrow((centre - exact_centre) * scale),
            near: near(&camera) as f32,
            size: canvas.size,
            color_by: look.color as u32,
            has_radii: u32::from(supply.radius > 0.0),
            shade: shade.map(|factor| factor as f32),
            every: canvas.every as u32,
            shadow_radius: 5.0 * mean_radius as f32,
            legend: if look.shows_legend { canvas.legend() } else { [0; 4] },
            radius_scale: radius_scale as f32,
            vertical: narrow(camera.vertical),
            flatness: [f32::from(u8::from(camera.is_flat)), 0.0, 0.0, 0.0],
            colors: std::array::from_fn(color),
        }
    }
}

/// Returns the distance to the near clipping plane, in scene sizes.
fn near(camera: &Camera) -> f64 {
    0.01 * camera.distance()
}

/// Returns the transform from the scene's coordinates to eye space.
pub fn in_eye(look: &Look) -> DAffine3 {
    let shrink = DAffine3::from_scale(DVec3::splat(1.0 / look.region.longest_side()));
    look.camera.to_eye() * shrink * DAffine3::from_translation(-look.middle())
}

/// Returns the end points of the box's edges, or nothing if the scene has no box. In two dimensions it has four.
pub fn box_edges(simulation: &Simulation) -> Vec<[DVec3; 2]> {
    let Some(corners) = simulation
        .scene()
        .container
        .map(|container| container.region().corners())
    else {
        return Vec::new();
    };
    if simulation.scene().is_flat() {
        let sides = [[0, 1], [1, 3], [3, 2], [2, 0]];
        return sides.map(|ends| ends.map(|end| corners[end].with_z(0.0))).to_vec();
    }
    let from_corner = |corner: usize| {
        [1, 2, 4]
            .into_iter()
            .filter(move |bit| corner & bit == 0)
            .map(move |bit| [corners[corner], corners[corner | bit]])
    };
    (0..8).flat_map(from_corner).collect()
}

/// Transforms edges into eye space and clips them at the near plane.
pub fn edges_in_eye(edges: &[[DVec3; 2]], look: &Look) -> Vec<[[f32; 3]; 2]> {
    let to_eye = in_eye(look);
    let nearest = 1.01 * near(&look.camera);
    let cut = |end: DVec3, other: DVec3| {
        if end.z < nearest {
            end.lerp(other, (nearest - end.z) / (other.z - end.z))
        } else {
            end
        }
        .as_vec3()
        .to_array()
    };
    edges
        .iter()
        .map(|&[a, b]| (to_eye.transform_point3(a), to_eye.transform_point3(b)))
        .filter(|(a, b)| a.z.max(b.z) > nearest)
        .map(|(a, b)| [cut(a, b), cut(b, a)])
        .collect()
}
