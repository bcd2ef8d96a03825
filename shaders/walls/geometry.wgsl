// The walls' geometry, and the closest point of a piece: the twin of `geometry/primitive.rs` and `system/walls/wall_set.rs`.
//
// In plain f32, a point of a triangle a thousand radii long is coarser than a stiff grain's overlap. So a coordinate
// is held as a `top` of 12 bits, on a grid that it shares with those it is added to, and a `rest`. Sums of products of
// tops are exact in any order, which leaves 35 bits in all. `gpu/walls/geometry.rs` lays the records out.

#import step/state

// The stances of some steps, and then each surface's nodes and pieces.
@group(0) @binding(13) var<storage, read> wall_set: array<vec4<u32>>;

// The rows of a stance.
const TOPS = 0u;
const RESTS = 3u;
const TURN_BACK = 6u;
const VELOCITY = 9u;
const SPIN = 10u;
const SURFACE_VELOCITY = 11u;
const MARGINS = 12u;
const NODES = 13u;
const WALL_POSE_ROWS = 14u;

const NODE_ROWS = 2u;
const PRIMITIVE_ROWS = 6u;
const TRIANGLE = 0u;
const RING = 1u;
// Directions that are this close, in radians, to being parallel or at right angles are taken to be so.
const ROUNDING = 1e-4;

struct Split {
    top: vec3<f32>,
    rest: vec3<f32>,
}

fn row(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(wall_set[at]);
}

fn times_rows(first: u32, vector: vec3<f32>) -> vec3<f32> {
    return vec3(dot(row(first).xyz, vector), dot(row(first + 1u).xyz, vector), dot(row(first + 2u).xyz, vector));
}

fn last_column(first: u32) -> vec3<f32> {
    return vec3(row(first).w, row(first + 1u).w, row(first + 2u).w);
}

// The power of two that the largest part is about 2048 of.
fn grid_of(vector: vec3<f32>) -> f32 {
    let largest = max(max(abs(vector.x), abs(vector.y)), max(abs(vector.z), 1.0));
    return bitcast<f32>((bitcast<u32>(largest) & 0x7f800000u) - (10u << 23u));
}

fn top_of(vector: vec3<f32>) -> vec3<f32> {
    let grid = grid_of(vector);
    return fenced(round(vector / grid) * grid, model.zero);
}

// A sphere's centre in the frame of a surface, from its middle.
fn in_surface_frame(wall_pose: u32, anchor: vec3<u32>, offset: vec3<f32>) -> Split {
    let whole = bitcast<vec3<i32>>(anchor - model.low_sides);
    let top = top_of(vec3<f32>(whole));
    let turned = fenced(times_rows(wall_pose + TOPS, top), model.zero);
    let shift = last_column(wall_pose + TOPS);
    let shifted = fenced(turned + shift, model.zero);
    let shift_taken = fenced(shifted - turned, model.zero);
    let lost = fenced(turned - fenced(shifted - shift_taken, model.zero), model.zero) + fenced(shift - shift_taken, model.zero);
    let small = lost + last_column(wall_pose + RESTS) + times_rows(wall_pose + TOPS, vec3<f32>(whole - vec3<i32>(top)))
        + times_rows(wall_pose + RESTS, vec3<f32>(whole));
    let point = top_of(shifted + small);
    let rest = fenced(fenced(shifted - point, model.zero) + small, model.zero);
    return Split(point, rest + times_rows(wall_pose + TURN_BACK, offset));
}

// The vector from the middle of a surface to an anchor, in the scene's frame and in plain f32.
fn from_middle(wall_pose: u32, anchor: vec3<u32>) -> vec3<f32> {
    // The last words of TURN_BACK are the place of the surface's middle.
    return vec3<f32>(bitcast<vec3<i32>>(anchor - model.low_sides)) * model.quantum - last_column(wall_pose + TURN_BACK);
}

fn corner(primitive: u32, number: u32) -> Split {
    return Split(row(primitive + 2u * number).xyz, row(primitive + 2u * number + 1u).xyz);
}

fn difference(to: Split, start: Split) -> vec3<f32> {
    return fenced(to.top - start.top, model.zero) + (to.rest - start.rest);
}

// A share with so few bits that its product with a top is exact.
fn coarse(share: f32) -> f32 {
    return round(clamp(share, 0.0, 1.0) * 1024.0) / 1024.0;
}

fn to_edge(point: Split, start: Split, end: Split) -> vec3<f32> {
    let edge = difference(end, start);
    let to_start = difference(start, point);
    let to_end = difference(end, point);
    let share = coarse(-dot(to_start, edge) / dot(edge, edge));
    let on_edge = Split(fenced(start.top + (end.top - start.top) * share, model.zero), start.rest + (end.rest - start.rest) * share);
    let nearly = difference(on_edge, point);
    let across = nearly - edge * (dot(nearly, edge) / dot(edge, edge));
    return select(select(across, to_end, dot(to_end, edge) <= 0.0), to_start, dot(to_start, edge) >= 0.0);
}

fn shorter(first: vec3<f32>, second: vec3<f32>) -> vec3<f32> {
    return select(first, second, dot(second, second) < dot(first, first));
}

// The first edge is the longest.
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
    // The last two keep rounding from lengthening a sliver's tips.
    if any(margins < vec3(0.0)) || dot(from_a, base) < 0.0 || dot(from_b, base) > 0.0 {
        return shorter(shorter(to_edge(point, a, b), to_edge(point, b, c)), to_edge(point, c, a));
    }
    // The height is measured from a point of the face close by, so that the normal's rounding has no lever.
    let up = coarse(margins.x / max(dot(side, inward), 1e-30));
    let along = coarse(dot(from_a - side * up, base) / dot(base, base));
    let top = fenced(a.top + (b.top - a.top) * along + (c.top - a.top) * up, model.zero);
    let on_face = Split(top, a.rest + (b.rest - a.rest) * along + (c.rest - a.rest) * up);
    return normal * dot(normal, difference(on_face, point));
}

fn to_ring(point: Split, primitive: u32) -> vec3<f32> {
    let across = point.top.xy + point.rest.xy;
    let radius = length(across);
    let grid = grid_of(point.top);
    let top = round(radius / grid) * grid;
    let excess = fenced(vec3(dot(point.top.xy, point.top.xy) - top * top), model.zero).x + dot(point.top.xy + across, point.rest.xy);
    let in_plane = Split(vec3(top, 0.0, point.top.z), vec3(excess / max(radius + top, 1e-30), 0.0, point.rest.z));
    let offset = to_edge(in_plane, corner(primitive, 0u), corner(primitive, 1u));
    return vec3(select(vec2(1.0, 0.0), across / radius, radius > 1e-15) * offset.x, offset.z);
}

// The vector from a point to the closest one of the piece.
fn offset_to(point: Split, primitive: u32) -> vec3<f32> {
    let kind = wall_set[primitive + 1u].w;
    if kind == TRIANGLE {
        return to_triangle(point, primitive);
    }
    if kind == RING {
        return to_ring(point, primitive);
    }
    return vec3(0.0, 0.0, -(point.top.z + point.rest.z));
}

fn is_beside(edge: vec3<f32>, normal: vec3<f32>) -> bool {
    return abs(dot(edge, normal)) < ROUNDING * length(edge);
}

// How the unit normal from a piece to a point changes when the point moves by a small `displacement`. `offset` is the result
// of `offset_to`. The normal is constant over a flat face, and swings round an edge or a vertex.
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
        let over_rim = select(sideways - around, vec3(0.0), is_beside(vec3(outward * base.x, base.z), normal));
        // Near the axis the normal swings without bound, so a short radius counts as the distance.
        return over_rim / distance + around * (dot(normal.xy, outward) / max(radius, distance));
    }
    let face_normal = vec3(row(primitive).w, row(primitive + 2u).w, row(primitive + 4u).w);
    if kind != TRIANGLE || length(cross(face_normal, normal)) < ROUNDING {
        return vec3(0.0);
    }
    let side = difference(corner(primitive, 2u), corner(primitive, 0u));
    let edge = select(select(side, side - base, is_beside(side - base, normal)), base, is_beside(base, normal));
    let along_edge = select(vec3(0.0), edge * (dot(sideways, edge) / dot(edge, edge)), is_beside(edge, normal));
    return (sideways - along_edge) / distance;
}
