// The renderer's final pass. It combines the background, the solids, the glow of the points and the legend.
// splat.wgsl fills `points` and `exposure`, and documents their layouts.

#import render/view

@group(0) @binding(1) var solids: texture_2d<f32>;
@group(0) @binding(2) var depths: texture_2d<f32>;
@group(0) @binding(3) var<storage, read> points: array<vec2<u32>>;
@group(0) @binding(4) var<uniform> exposure: vec4<u32>;
@group(0) @binding(5) var<storage, read> legend: array<u32>;

// Emits one triangle that covers the whole picture.
@vertex
fn cover(@builtin(vertex_index) vertex: u32) -> @builtin(position) vec4<f32> {
    return vec4(f32(vertex & 1u) * 4.0 - 1.0, f32(vertex >> 1u) * 4.0 - 1.0, 0.0, 1.0);
}

fn on_screen(pixel: vec2<i32>) -> vec2<u32> {
    return vec2<u32>(clamp(pixel, vec2(0), vec2<i32>(view.size) - 1));
}

// Returns the fraction of light that reaches a sphere's surface, by screen-space ambient occlusion. It samples the
// depth at twelve points on a golden-angle spiral, and each nearer sample casts some shadow.
fn ambient_light(pixel: vec2<f32>, depth: f32) -> f32 {
    let z = view.near / depth;
    var shadow = 0.0;
    for (var tap = 0u; tap < 12u; tap++) {
        let reach = view.shadow_radius * sqrt((f32(tap) + 0.5) / 12.0);
        let offset = vec2(cos(2.4 * f32(tap)), sin(2.4 * f32(tap))) * reach * view.focal / z;
        let rise = z - view.near / max(textureLoad(depths, on_screen(vec2<i32>(pixel + offset)), 0).x, 1e-20);
        shadow += saturate(rise / reach - 0.3) * saturate(2.0 - rise / (4.0 * view.shadow_radius));
    }
    return 1.0 - 0.75 * shadow / 12.0;
}

// Returns a pixel's total weight, the part of that weight whose shade was summed, and the weighted shade.
fn points_at(pixel: vec2<i32>) -> vec3<f32> {
    let at = on_screen(pixel);
    let sums = points[at.y * view.size.x + at.x];
    return vec3(f32(sums.x), f32(min(sums.x, FULL)), f32(sums.y) / 255.0);
}

// Returns the premultiplied colour of the points at a pixel. Brightness follows the logarithm of the density, scaled to
// the range in this picture, so that a dense cloud shows its structure and a thin one stays visible.
fn glow(pixel: vec2<i32>) -> vec4<f32> {
    let around = points_at(pixel + vec2(1, 0)) + points_at(pixel - vec2(1, 0)) + points_at(pixel + vec2(0, 1)) + points_at(pixel - vec2(0, 1));
    let samples = f32(max(exposure.x, 1u));
    let mean = f32(exposure.y) / (16.0 * samples);
    let deviation = sqrt(max(f32(exposure.z) / (16.0 * samples) - mean * mean, 0.0));
    // A dense cloud is blurred more, because its graininess is only noise.
    let spill = mix(0.14, 0.7, saturate(mean / 2.0));
    let sums = (points_at(pixel) + spill * around) / mix(1.0, 1.0 + 4.0 * spill, saturate(mean / 2.0));
    // `excess` is log2 of the ratio of this density to the density that is drawn at full strength.
    let excess = log2(max(sums.x, 1e-3) / WEIGHT) - max(mean + 0.7 * deviation, 0.4);
    let cover = exp2(min(excess, 0.0) * clamp(1.2 / deviation, 0.35, 0.75)) * f32(sums.x > 0.0);
    let white = 0.85 * (1.0 - exp2(-max(excess, 0.0) * 0.45 / max(deviation, 1.0)));
    return vec4(mix(color_of(sums.z / max(sums.y, 1e-3)), vec3(1.0, 0.97, 0.92), white), 1.0) * cover;
}

@fragment
fn compose(@builtin(position) position: vec4<f32>) -> @location(0) vec4<f32> {
    let pixel = vec2<u32>(position.xy);
    let solid = textureLoad(solids, pixel, 0);
    let depth = textureLoad(depths, pixel, 0).x;
    var color = solid.rgb + (1.0 - solid.a) * background(position.xy);
    var hidden = false;
    if depth > 0.0 {
        color *= ambient_light(position.xy, depth);
        let at = 2u * view.size.x * view.size.y + pixel.y * view.size.x + pixel.x;
        hidden = bitcast<f32>(select(points[at / 2u].x, points[at / 2u].y, at % 2u == 1u)) < depth;
    }
    if !hidden {
        let light = glow(vec2<i32>(pixel));
        color = light.rgb + (1.0 - light.a) * color;
    }
    let within = pixel - view.legend.xy;
    if all(within < view.legend.zw) {
        let ink = unpack4x8unorm(legend[within.y * view.legend.z + within.x]);
        color = mix(color, ink.rgb, ink.a);
    }
    return vec4(color, 1.0);
}
