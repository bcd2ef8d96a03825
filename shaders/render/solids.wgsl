// Draws the spheres that splat.wgsl lists, and the edges of the box and the walls.
// Each sphere is a screen-aligned quad whose fragments intersect a ray with the sphere, which gives its true depth.

#import render/view

struct Sphere {
    @builtin(position) clip: vec4<f32>,
    // The centre in eye space (xyz) and the radius (w).
    @location(0) @interpolate(flat) ball: vec4<f32>,
    @location(1) @interpolate(flat) color: vec3<f32>,
}

struct Shaded {
    @location(0) color: vec4<f32>,
    @builtin(frag_depth) depth: f32,
}

fn corner_of(vertex: u32) -> vec2<f32> {
    return vec2(f32(vertex & 1u), f32(vertex >> 1u)) * 2.0 - 1.0;
}

@vertex
fn sphere_corner(@builtin(vertex_index) vertex: u32, @location(0) ball: vec4<f32>, @location(1) shade: f32) -> Sphere {
    // Perspective stretches a sphere that lies off the view axis, so its quad must be larger.
    let stretched = ball.w * view.focal / (ball.z - ball.w) * sqrt(1.0 + ball.xy * ball.xy / (ball.z * ball.z));
    let half = select(stretched, vec2(ball.w * view.focal / ball.z), view.flatness.x > 0.0) + 0.5;
    let color = select(color_of(shade), vec3(0.50, 0.53, 0.60), shade < 0.0);
    return Sphere(clip_of(pixel_of(ball.xyz) + corner_of(vertex) * half, 0.5), ball, color);
}

@fragment
fn sphere_surface(sphere: Sphere) -> Shaded {
    let on_screen = (sphere.clip.xy - 0.5 * vec2<f32>(view.size)) * vec2(1.0, -1.0);
    // The rays of a flat view are parallel, and start from the points that the pixels show in the scene's plane.
    let is_flat = view.flatness.x > 0.0;
    let ray = select(normalize(vec3(on_screen, view.focal)), vec3(0.0, 0.0, 1.0), is_flat);
    let centre = sphere.ball.xyz - vec3(on_screen * (view.flatness.x * view.distance / view.focal), 0.0);
    let along = dot(ray, centre);
    let miss = (ray * along - centre) / sphere.ball.w;
    let coverage = saturate((1.0 - length(miss)) * sphere.ball.w * view.focal / sphere.ball.z + 0.6);
    if coverage < 0.15 {
        discard;
    }
    let bulge = sqrt(saturate(1.0 - dot(miss, miss)));
    let normal = normalize(miss - ray * bulge);
    let light = normalize(vec3(-0.45, 0.7, -0.65));
    let gloss = pow(saturate(dot(normal, normalize(light - ray))), 40.0);
    let fog = clamp(1.0 - 0.7 * (sphere.ball.z / view.distance - 1.0), 0.55, 1.1);
    let lit = (sphere.color * (0.42 + 0.66 * saturate(dot(normal, light))) + 0.35 * gloss) * fog;
    // The rim fades to the background colour, which antialiases it without sorting the spheres.
    let color = mix(background(sphere.clip.xy), lit, coverage);
    return Shaded(vec4(color, 1.0), view.near / (ray.z * (along - sphere.ball.w * bulge)));
}

struct Edge {
    @builtin(position) clip: vec4<f32>,
    // The position across the line's width, from -1 to 1.
    @location(0) across: f32,
}

fn edge_width() -> f32 {
    return max(1.0, f32(view.size.y) / 900.0) * (1.0 + 0.4 * view.flatness.x);
}

@vertex
fn edge_corner(@builtin(vertex_index) vertex: u32, @location(0) start: vec3<f32>, @location(1) end: vec3<f32>) -> Edge {
    let corner = corner_of(vertex);
    let eye = select(start, end, corner.x > 0.0);
    let direction = normalize(pixel_of(end) - pixel_of(start) + vec2(1e-4, 0.0));
    return Edge(clip_of(pixel_of(eye) + vec2(-direction.y, direction.x) * corner.y * edge_width(), view.near / eye.z), corner.y);
}

@fragment
fn edge_color(edge: Edge) -> @location(0) vec4<f32> {
    // In a flat view the lines are all that shows the walls, so they are stronger.
    return vec4(0.62, 0.68, 0.80, 1.0) * (0.5 + 0.3 * view.flatness.x) * (1.0 - abs(edge.across));
}
