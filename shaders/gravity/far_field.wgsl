// Copies the positions and masses of spheres, in their current order, into the input buffer of `gravity/solver.wgsl`.
// It runs in scenes that have both contacts and mutual gravity.

#import step/state

// Each sphere's position, and its mass times G.
#array 0 10 read_write bodies: vec4<f32>

@compute @workgroup_size(WORKGROUP)
fn publish(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index < model.count {
        let home = control.order_side * model.capacity + index;
        let place = place_of(anchors_at(home).xyz, bitcast<vec3<f32>>(offsets_at(home).xyz));
        set_bodies(index, vec4(place, model.gravitational_constant / motions_w_at(control.side * model.capacity + index)));
    }
}
