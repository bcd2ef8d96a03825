// Packs and unpacks the halo data that ranks exchange after each step: the offset of each particle that another rank
// holds as a ghost, and a sphere's velocity and spin. A ghost is stepped like any particle, and is then overwritten
// with its owner's values. `cpu/step/subdomain.rs` is the CPU twin of this shader.

#import step/state

// The number of rows of `halo_data` for each particle.
const ROWS = select(1u, 3u, SPHERES);

// The number of particles to pack or unpack, followed by their indices.
@group(0) @binding(10) var<storage, read> indices: array<u32>;
@group(0) @binding(11) var<storage, read_write> halo_data: array<vec4<u32>>;

// For `particle_of` to work, the host dispatches either one row of workgroups or rows as wide as `model.particle_grid`.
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
