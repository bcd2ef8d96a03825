// Copies the positions and masses of spheres, in their current order, into the input buffer of `gravity/solver.wgsl`.
// It runs in scenes that have both contacts and mutual gravity.

#import step/state

// Each sphere's position, and its mass times G.
@group(0) @binding(10) var<storage, read_write> bodies: array<vec4<f32>>;

@compute @workgroup_size(WORKGROUP)
fn publish(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index < model.count {
        let home = control.order_side * model.capacity + index;
        let place = place_of(anchors[home].xyz, bitcast<vec3<f32>>(offsets[home].xyz));
        bodies[index] = vec4(place, model.gravitational_constant / motions[control.side * model.capacity + index].w);
    }
}
