// Draws the triangles from src/render/walls.rs as tinted glass. All have the same colour, so they need no depth
// sorting.

#import render/view

struct Facet {
    @builtin(position) clip: vec4<f32>,
    @location(0) eye: vec3<f32>,
    @location(1) @interpolate(flat) normal: vec3<f32>,
}

@vertex
fn facet_corner(
    @builtin(vertex_index) vertex: u32,
    @location(0) first: vec3<f32>,
    @location(1) second: vec3<f32>,
    @location(2) third: vec3<f32>,
) -> Facet {
    let eye = select(select(first, second, vertex == 1u), third, vertex == 2u);
    let clip = vec4(2.0 * view.focal * eye.xy / vec2<f32>(view.size), view.near, eye.z);
    return Facet(clip, eye, cross(normalize(second - first), normalize(third - first)));
}

// The glass is most opaque where the line of sight grazes it.
@fragment
fn facet_color(facet: Facet) -> @location(0) vec4<f32> {
    let facing = abs(dot(facet.normal, normalize(facet.eye))) / max(length(facet.normal), 1e-20);
    let grazing = 1.0 - min(facing, 1.0);
    return vec4(0.60, 0.66, 0.74, 1.0) * (0.07 + 0.26 * grazing * grazing);
}
