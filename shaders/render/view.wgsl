// What every drawing shader knows. Lengths are in scene sizes, and the eye looks along +z with y up.

struct View {
    right: vec3<f32>,
    // Pixels for each unit of x / z.
    focal: f32,
    up: vec3<f32>,
    // Of a particle that has none of its own.
    radius: f32,
    forward: vec3<f32>,
    // From the eye to what it looks at.
    distance: f32,
    // What `position_of` subtracts, in the source's units, and what then turns its result into scene sizes.
    centre: vec3<f32>,
    scale: f32,
    // The rest of the way from `centre` to what the eye looks at.
    shift: vec3<f32>,
    near: f32,
    size: vec2<u32>,
    color_by: u32,
    has_radii: u32,
    // A speed or height times the first, plus the second, runs from 0 to 1 over the colour map.
    shade: vec2<f32>,
    // Particles are skipped to this stride while the user drags.
    every: u32,
    // Of the larger spheres, over which crevices are darkened.
    shadow_radius: f32,
    legend: vec4<u32>,
    // The direction in which height is measured.
    vertical: vec3<f32>,
    // Turns the radii in `traits` into scene sizes.
    radius_scale: f32,
    colors: array<vec4<f32>, 32>,
}

@group(0) @binding(0) var<uniform> view: View;

// A point at the distance that the eye looks at adds this much to a pixel, and a pixel's colour stops changing here.
const WEIGHT = 16.0;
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

// Depth is near / z, so that nearer is larger and far spheres keep their precision.
fn clip_of(pixel: vec2<f32>, depth: f32) -> vec4<f32> {
    return vec4((2.0 * pixel / vec2<f32>(view.size) - 1.0) * vec2(1.0, -1.0), depth, 1.0);
}
