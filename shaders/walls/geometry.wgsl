// Reads the walls' geometry, and finds the closest point of a primitive. `geometry/primitive.rs` and
// `system/walls/wall_set.rs` are the CPU twins of this shader, and `gpu/walls/geometry.rs` lays out the records.
//
// On a triangle a thousand radii long, the rounding error of f32 exceeds a stiff grain's overlap. A coordinate is
// therefore split into a 12-bit `high` part and a `low` part that holds the rest. High parts that are added together
// lie on a common grid, so sums of their products are exact in any order. This gives 35 bits of precision in all.
// The host defines SPHERE_WALLS, which says whether any wall is a sphere.

#import step/state

// The wall poses for several steps, followed by each surface's bounding volume hierarchy and primitives.
@group(0) @binding(13) var<storage, read> wall_set: array<vec4<u32>>;

// The rows of a pose. The first two 3 x 4 matrices are the high and low parts of the affine map from anchors to the
// surface's frame.
const HIGH_MATRIX = 0u;
const LOW_MATRIX = 3u;
// The rotation from the scene's frame to the surface's. Its last column is the position of the surface's middle.
const TO_SURFACE = 6u;
// The velocity of the surface's middle. The last word is 1 if the wall is present at this step, and otherwise 0.
const VELOCITY = 9u;
// The last words of the next two rows hold the values that `column_sums_of_wall` takes.
const SPIN = 10u;
const SURFACE_VELOCITY = 11u;
// The furthest that the wall can translate and rotate before the lists are rebuilt.
const MARGINS = 12u;
// The start and end rows of the surface's nodes, the wall's index, and its material.
const NODES = 13u;
const WALL_POSE_ROWS = 14u;

const NODE_ROWS = 2u;
const PRIMITIVE_ROWS = 6u;
// The kinds of primitive. Any other value is the plane z = 0.
const TRIANGLE = 0u;
const RING = 1u;
const SPHERE = 3u;
// The angle, in radians, within which two directions count as parallel or perpendicular.
const ROUNDING = 1e-4;

// A vector in extended precision, whose value is `high + low`.
struct Split {
    high: vec3<f32>,
    low: vec3<f32>,
}

fn row(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(wall_set[at]);
}

// Multiplies a vector by the 3 x 3 matrix that starts at row `first`.
fn times_rows(first: u32, vector: vec3<f32>) -> vec3<f32> {
    return vec3(dot(row(first).xyz, vector), dot(row(first + 1u).xyz, vector), dot(row(first + 2u).xyz, vector));
}

fn last_column(first: u32) -> vec3<f32> {
    return vec3(row(first).w, row(first + 1u).w, row(first + 2u).w);
}

// Returns the grid spacing for a vector's high part: the power of two that goes 1024 to 2048 times into its largest
// component.
fn grid_of(vector: vec3<f32>) -> f32 {
    let largest = max(max(abs(vector.x), abs(vector.y)), max(abs(vector.z), 1.0));
    return bitcast<f32>((bitcast<u32>(largest) & 0x7f800000u) - (10u << 23u));
}

fn high_part(vector: vec3<f32>) -> vec3<f32> {
    let grid = grid_of(vector);
    return fenced(round(vector / grid) * grid, model.zero);
}

// Returns a sphere's centre in a surface's frame, measured from the surface's middle.
fn in_surface_frame(wall_pose: u32, anchor: vec3<u32>, offset: vec3<f32>) -> Split {
    let anchor_steps = bitcast<vec3<i32>>(anchor - model.low_sides);
    let high = high_part(vec3<f32>(anchor_steps));
    let turned = fenced(times_rows(wall_pose + HIGH_MATRIX, high), model.zero);
    let shift = last_column(wall_pose + HIGH_MATRIX);
    let shifted = fenced(turned + shift, model.zero);
    let shift_taken = fenced(shifted - turned, model.zero);
    let lost = fenced(turned - fenced(shifted - shift_taken, model.zero), model.zero) + fenced(shift - shift_taken, model.zero);
    let small = lost + last_column(wall_pose + LOW_MATRIX) + times_rows(wall_pose + HIGH_MATRIX, vec3<f32>(anchor_steps - vec3<i32>(high)))
        + times_rows(wall_pose + LOW_MATRIX, vec3<f32>(anchor_steps));
    let point = high_part(shifted + small);
    let low = fenced(fenced(shifted - point, model.zero) + small, model.zero);
    return Split(point, low + times_rows(wall_pose + TO_SURFACE, offset));
}

// Returns the vector from a surface's middle to an anchor, in the scene's frame and in plain f32.
fn from_middle(wall_pose: u32, anchor: vec3<u32>) -> vec3<f32> {
    return vec3<f32>(bitcast<vec3<i32>>(anchor - model.low_sides)) * model.quantum - last_column(wall_pose + TO_SURFACE);
}

fn corner(primitive: u32, number: u32) -> Split {
    return Split(row(primitive + 2u * number).xyz, row(primitive + 2u * number + 1u).xyz);
}

fn difference(to: Split, start: Split) -> vec3<f32> {
    return fenced(to.high - start.high, model.zero) + (to.low - start.low);
}

// Clamps a fraction to [0, 1], and rounds it to so few bits that its product with a high part is exact.
fn coarse(fraction: f32) -> f32 {
    return round(clamp(fraction, 0.0, 1.0) * 1024.0) / 1024.0;
}

// Returns the vector from a point to the closest point of a line segment.
fn to_edge(point: Split, start: Split, end: Split) -> vec3<f32> {
    let edge = difference(end, start);
    let to_start = difference(start, point);
    let to_end = difference(end, point);
    let fraction = coarse(-dot(to_start, edge) / dot(edge, edge));
    let on_edge = Split(fenced(start.high + (end.high - start.high) * fraction, model.zero), start.low + (end.low - start.low) * fraction);
    let nearly = difference(on_edge, point);
    let across = nearly - edge * (dot(nearly, edge) / dot(edge, edge));
    return select(select(across, to_end, dot(to_end, edge) <= 0.0), to_start, dot(to_start, edge) >= 0.0);
}

fn shorter(first: vec3<f32>, second: vec3<f32>) -> vec3<f32> {
    return select(first, second, dot(second, second) < dot(first, first));
}

// Returns the vector from a point to the closest point of a triangle, whose first edge must be its longest.
fn to_triangle(point: Split, primitive: u32) -> vec3<f32> {
    let a = corner(primitive, 0u);
    let b = corner(primitive, 1u);
    let c = corner(primitive, 2u);
    let normal = vec3(row(primitive).w, row(primitive + 2u).w, row(primitive + 4u).w);
    let base = difference(b, a);
    let side = difference(c, a);
    let from_a = difference(point, a);
    let from_b = difference(point, b);
    let inward = cross(normal, base);
    let margins = vec3(dot(from_a, inward), dot(from_b, cross(normal, difference(c, b))), dot(from_a, cross(side, normal)));
    // The last two tests keep rounding errors from lengthening the tips of a sliver.
    if any(margins < vec3(0.0)) || dot(from_a, base) < 0.0 || dot(from_b, base) > 0.0 {
        return shorter(shorter(to_edge(point, a, b), to_edge(point, b, c)), to_edge(point, c, a));
    }
    // Measure the height from a nearby point of the face, so that distance does not amplify the normal's rounding
    // error.
    let up = coarse(margins.x / max(dot(side, inward), 1e-30));
    let along = coarse(dot(from_a - side * up, base) / dot(base, base));
    let high = fenced(a.high + (b.high - a.high) * along + (c.high - a.high) * up, model.zero);
    let on_face = Split(high, a.low + (b.low - a.low) * along + (c.low - a.low) * up);
    return normal * dot(normal, difference(on_face, point));
}

// Returns the vector from a point to the closest point of a ring, which is a line segment revolved about the z axis.
fn to_ring(point: Split, primitive: u32) -> vec3<f32> {
    let across = point.high.xy + point.low.xy;
    let radius = length(across);
    let grid = grid_of(point.high);
    let high = round(radius / grid) * grid;
    let excess = fenced(vec3(dot(point.high.xy, point.high.xy) - high * high), model.zero).x + dot(point.high.xy + across, point.low.xy);
    let in_plane = Split(vec3(high, 0.0, point.high.z), vec3(excess / max(radius + high, 1e-30), 0.0, point.low.z));
    let offset = to_edge(in_plane, corner(primitive, 0u), corner(primitive, 1u));
    return vec3(select(vec2(1.0, 0.0), across / radius, radius > 1e-15) * offset.x, offset.z);
}

// Returns the vector from a point to the closest point of a sphere about the origin, whose radius is its corner's x.
fn to_sphere(point: Split, primitive: u32) -> vec3<f32> {
    let outward = point.high + point.low;
    let distance = length(outward);
    let grid = grid_of(point.high);
    let high = round(distance / grid) * grid;
    let excess = fenced(vec3(dot(point.high, point.high) - high * high), model.zero).x + dot(point.high + outward, point.low);
    let on_axis = Split(vec3(high, 0.0, 0.0), vec3(excess / max(distance + high, 1e-30), 0.0, 0.0));
    return select(vec3(1.0, 0.0, 0.0), outward / distance, distance > 1e-15) * difference(corner(primitive, 0u), on_axis).x;
}

// Returns the vector from a point to the closest point of a primitive.
fn offset_to(point: Split, primitive: u32) -> vec3<f32> {
    let kind = wall_set[primitive + 1u].w;
    if kind == TRIANGLE {
        return to_triangle(point, primitive);
    }
    if kind == RING {
        return to_ring(point, primitive);
    }
    if SPHERE_WALLS && kind == SPHERE {
        return to_sphere(point, primitive);
    }
    return vec3(0.0, 0.0, -(point.high.z + point.low.z));
}

// Returns whether an edge is perpendicular to a unit normal, within ROUNDING.
fn is_perpendicular(edge: vec3<f32>, normal: vec3<f32>) -> bool {
    return abs(dot(edge, normal)) < ROUNDING * length(edge);
}

// Returns the change in the unit normal from a primitive to a point when the point moves by a small `displacement`.
// `offset` is the result of `offset_to`. The normal is constant over a flat face, and rotates about an edge or a
// vertex.
fn normal_change(primitive: u32, point: vec3<f32>, offset: vec3<f32>, displacement: vec3<f32>) -> vec3<f32> {
    let distance = length(offset);
    let normal = offset / -distance;
    let sideways = displacement - normal * dot(displacement, normal);
    let kind = wall_set[primitive + 1u].w;
    let base = difference(corner(primitive, 1u), corner(primitive, 0u));
    if kind == RING {
        let radius = length(point.xy);
        let outward = select(vec2(1.0, 0.0), point.xy / radius, radius > 1e-15);
        let tangent = vec3(-outward.y, outward.x, 0.0);
        let around = tangent * dot(sideways, tangent);
        let over_rim = select(sideways - around, vec3(0.0), is_perpendicular(vec3(outward * base.x, base.z), normal));
        // The normal's rate of rotation is unbounded near the axis, so the radius is clamped to at least the distance.
        return over_rim / distance + around * (dot(normal.xy, outward) / max(radius, distance));
    }
    if SPHERE_WALLS && kind == SPHERE {
        return sideways * (sign(dot(normal, point)) / max(length(point), distance));
    }
    let face_normal = vec3(row(primitive).w, row(primitive + 2u).w, row(primitive + 4u).w);
    if kind != TRIANGLE || length(cross(face_normal, normal)) < ROUNDING {
        return vec3(0.0);
    }
    let side = difference(corner(primitive, 2u), corner(primitive, 0u));
    let edge = select(select(side, side - base, is_perpendicular(side - base, normal)), base, is_perpendicular(base, normal));
    let along_edge = select(vec3(0.0), edge * (dot(sideways, edge) / dot(edge, edge)), is_perpendicular(edge, normal));
    return (sideways - along_edge) / distance;
}
