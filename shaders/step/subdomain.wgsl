// The news that ranks trade after each step, the twin of `cpu/step/subdomain.rs`: the offsets of the particles that others have
// as ghosts, and a sphere's velocity and spin. A ghost steps like any particle, and is then put right.

#import step/state

const ROWS = select(1u, 3u, SPHERES);

// How many follow, and then their indices.
@group(0) @binding(10) var<storage, read> indices: array<u32>;
@group(0) @binding(11) var<storage, read_write> halo_data: array<vec4<u32>>;

// The host dispatches one row of workgroups, or rows as wide as those for all particles.
@compute @workgroup_size(WORKGROUP)
fn report_border(@builtin(global_invocation_id) id: vec3<u32>) {
    let number = particle_of(id);
    if number >= indices[0] {
        return;
    }
    let index = indices[1u + number];
    halo_data[ROWS * number] = offsets[control.order_side * model.capacity + index];
    if SPHERES {
        halo_data[ROWS * number + 1u] = bitcast<vec4<u32>>(motions[control.side * model.capacity + index]);
        halo_data[ROWS * number + 2u] = bitcast<vec4<u32>>(spins[control.side * model.capacity + index]);
    }
}

@compute @workgroup_size(WORKGROUP)
fn update_ghosts(@builtin(global_invocation_id) id: vec3<u32>) {
    let number = particle_of(id);
    if number >= indices[0] {
        return;
    }
    let home = control.order_side * model.capacity + indices[1u + number];
    let current = control.side * model.capacity + indices[1u + number];
    let offset = halo_data[ROWS * number];
    let anchor = anchors[home];
    offsets[home] = vec4(offset.xyz, offset.w | GHOST);
    fine_positions[current] = vec4(fine_position(anchor.xyz, bitcast<vec3<f32>>(offset.xyz)), anchor.w);
    if SPHERES {
        motions[current] = bitcast<vec4<f32>>(halo_data[ROWS * number + 1u]);
        spins[current] = bitcast<vec4<f32>>(halo_data[ROWS * number + 2u]);
    }
}
