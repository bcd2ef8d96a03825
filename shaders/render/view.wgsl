// The uniform and the functions that all drawing shaders share. src/render/view.rs fills the uniform.
// Lengths are in scene sizes, where 1 is the longest side of the framed region. In eye space the camera looks along +z,
// with y up. A shade is a position from 0 to 1 on the colour map.

struct View {
    right: vec3<f32>,
    // The focal length in pixels.
    focal: f32,
    up: vec3<f32>,
    // The radius with which to draw a particle that has none of its own.
    radius: f32,
    forward: vec3<f32>,
    // The distance from the camera to the point that it aims at.
    distance: f32,
    // The aim point, rounded to f32 in the source's units. `position_of` subtracts it from each position.
    centre: vec3<f32>,
    // The factor that converts the source's lengths to scene sizes.
    scale: f32,
    // The rounding error of `centre` in scene sizes, which is added back to each position.
    shift: vec3<f32>,
    // The distance to the near clipping plane.
    near: f32,
    // The picture's width and height in pixels.
    size: vec2<u32>,
    color_by: u32,
    has_radii: u32,
    // The scale (x) and offset (y) that convert a speed or a height to a shade.
    shade: vec2<f32>,
    // One particle in this many is drawn. It exceeds 1 only while the user drags the view.
    every: u32,
    // The radius within which ambient occlusion darkens the gaps between spheres.
    shadow_radius: f32,
    // The legend's left, top, width and height in pixels, or zeros if it is hidden.
    legend: vec4<u32>,
    // The direction in which height is measured.
    vertical: vec3<f32>,
    // The factor that converts the radii in `properties` to scene sizes.
    radius_scale: f32,
    // x is 1 in the orthographic view of a scene that has two dimensions, and otherwise 0. The rest is padding.
    flatness: vec4<f32>,
    // The colour map, sampled at equal intervals.
    colors: array<vec4<f32>, 32>,
}

@group(0) @binding(0) var<uniform> view: View;

// The weight that a point at the distance of the aim point adds to its pixel.
const WEIGHT = 16.0;
// The total weight at which a pixel stops accumulating shades, so that their sum cannot overflow.
const FULL = 4194304u;

fn color_of(shade: f32) -> vec3<f32> {
    let place = saturate(shade) * 30.999;
    return mix(view.colors[u32(place)].rgb, view.colors[u32(place) + 1u].rgb, fract(place));
}

fn background(pixel: vec2<f32>) -> vec3<f32> {
    return mix(vec3(0.030, 0.034, 0.055), vec3(0.062, 0.068, 0.100), pixel.y / f32(view.size.y));
}

fn pixel_of(eye: vec3<f32>) -> vec2<f32> {
    return 0.5 * vec2<f32>(view.size) + vec2(eye.x, -eye.y) * (view.focal / eye.z);
}

// Converts a pixel to clip space. Depth is near / z (reversed z), so nearer is larger and far spheres keep their
// precision.
fn clip_of(pixel: vec2<f32>, depth: f32) -> vec4<f32> {
    return vec4((2.0 * pixel / vec2<f32>(view.size) - 1.0) * vec2(1.0, -1.0), depth, 1.0);
}
