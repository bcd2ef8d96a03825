// Projects the particles onto the picture. A particle of about a pixel or less is accumulated into `points`, and a
// larger one is appended to `spheres`, which solids.wgsl draws. src/render/renderer.rs dispatches this shader.
// The host adds a source shader, which defines `part`, `position_of`, `velocity_of` and `row_of`.

#import render/view

// The first two arguments of the indirect draw of the spheres.
struct Draw {
    vertices: u32,
    instances: atomic<u32>,
}

// Two values per row. x is the radius. y is the shade of the starting position plus twice the index of the material's
// colour, or -1 for a fixed particle.
#array 0 2 read properties: vec2<f32>
// Two words per pixel: the points' total weight and their weighted shade. These are followed by one word per pixel,
// which holds the bits of the nearest point's depth.
@group(0) @binding(3) var<storage, read_write> points: array<atomic<u32>>;
// Five floats per sphere: the centre in eye space, the radius and the shade.
@group(0) @binding(4) var<storage, read_write> spheres: array<f32>;
@group(0) @binding(5) var<storage, read_write> draw: Draw;
// Sums over a sample of the pixels that hold points: their count, log2 of their weight, and the square of that
// logarithm. The last two are scaled by 16.
@group(0) @binding(6) var<storage, read_write> exposure: array<atomic<u32>, 4>;

// The values of `view.color_by`, which match `ColorBy` on the host.
const BY_SPEED = 0u;
const BY_START = 2u;
const BY_MATERIAL = 3u;
// The smallest radius, in pixels, at which a particle is drawn as a sphere.
const SMALLEST_SPHERE = 0.9;

@compute @workgroup_size(256)
fn splat(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = part.first + id.x * view.every;
    if index >= part.end {
        return;
    }
    // `index >> 31` is always 0, but it makes these values non-uniform. Lavapipe recompiles a branch that depends only
    // on a uniform for every frame, and leaks the result.
    let color_by = view.color_by | (index >> 31u);
    let has_radii = (view.has_radii | (index >> 31u)) != 0u;
    let place = position_of(index, view.centre) * view.scale + view.shift;
    let eye = vec3(dot(place, view.right), dot(place, view.up), dot(place, view.forward) + view.distance);
    var own = vec2(0.0);
    if has_radii || color_by == BY_START {
        own = properties_at(row_of(index));
    }
    let radius = select(view.radius, own.x * view.radius_scale, own.x > 0.0);
    let pixel = pixel_of(eye);
    let pixels = radius * view.focal / eye.z;
    if !(eye.z - radius > view.near && all(pixel > vec2(-2.0 * pixels)) && all(pixel < vec2<f32>(view.size) + 2.0 * pixels)) {
        return;
    }
    var shade = dot(place, view.vertical) * view.shade.x + view.shade.y;
    if color_by == BY_SPEED {
        shade = length(velocity_of(index) * view.shade.x);
    }
    let material = floor(own.y / 2.0);
    shade = select(saturate(shade), own.y - 2.0 * material, color_by == BY_START);
    shade = select(shade, material / 31.0, color_by == BY_MATERIAL);
    shade = select(shade, own.y, own.y < 0.0);

    if pixels >= SMALLEST_SPHERE {
        let at = 5u * atomicAdd(&draw.instances, 1u);
        spheres[at] = eye.x;
        spheres[at + 1u] = eye.y;
        spheres[at + 2u] = eye.z;
        spheres[at + 3u] = radius;
        spheres[at + 4u] = shade;
    } else if all(pixel >= vec2(0.0)) && all(pixel < vec2<f32>(view.size)) {
        let at = u32(pixel.y) * view.size.x + u32(pixel.x);
        // Nearer points get more weight, as a depth cue. The sums are integers, so their order does not matter.
        let nearness = view.distance / eye.z;
        let weight = u32(clamp(WEIGHT * nearness * nearness * nearness, 2.0, 4.0 * WEIGHT));
        if atomicAdd(&points[2u * at], weight) < FULL {
            atomicAdd(&points[2u * at + 1u], weight * u32(saturate(shade) * 255.0));
        }
        // If all particles have the same radius, spheres are always nearer than points, so no depth is needed.
        if has_radii {
            atomicMax(&points[2u * view.size.x * view.size.y + at], bitcast<u32>(view.near / eye.z));
        }
    }
}

// Accumulates `exposure`. Each invocation samples one row at a stride of at least four pixels.
@compute @workgroup_size(64)
fn expose(@builtin(global_invocation_id) id: vec3<u32>) {
    let y = id.x * max(2u, view.size.y / 256u);
    var sums = vec3(0u);
    for (var x = id.x % 4u; x < view.size.x && y < view.size.y; x += max(4u, view.size.x / 256u)) {
        let weight = atomicLoad(&points[2u * (y * view.size.x + x)]);
        let level = u32(16.0 * log2(clamp(f32(weight) / WEIGHT, 1.0, 1024.0)));
        sums += select(vec3(0u), vec3(1u, level, level * level / 16u), weight > 0u);
    }
    atomicAdd(&exposure[0], sums.x);
    atomicAdd(&exposure[1], sums.y);
    atomicAdd(&exposure[2], sums.z);
}
