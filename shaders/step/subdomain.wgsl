// Packs and unpacks the halo data that ranks exchange after each step: the offset of each particle that another rank
// holds as a ghost, a sphere's velocity and spin, and the declared columns that neighbours read. A ghost is stepped
// like any particle, and is then overwritten with its owner's values.
// It also finds the particles that a rebuild may move or send. `cpu/step/subdomain.rs` is the CPU twin of this shader.

#import step/state

// The number of rows of `halo_data` for each particle, without and with its declared columns.
const OWN_ROWS = select(1u, 3u, SPHERES);
const ROWS = OWN_ROWS + GHOST_RECORDS;

// The number of particles to pack or unpack, followed by their indices.
#array 0 10 read indices: u32
#array 0 11 read_write halo_data: vec4<u32>

// For `particle_of` to work, the host dispatches either one row of workgroups or rows as wide as `model.particle_grid`.
@compute @workgroup_size(WORKGROUP)
fn report_border(@builtin(global_invocation_id) id: vec3<u32>) {
    let number = particle_of(id);
    if number >= indices_at(0u) {
        return;
    }
    let index = indices_at(1u + number);
    set_halo_data(ROWS * number, offsets_at(control.order_side * model.capacity + index));
    if SPHERES {
        set_halo_data(ROWS * number + 1u, bitcast<vec4<u32>>(motions_at(control.side * model.capacity + index)));
        set_halo_data(ROWS * number + 2u, bitcast<vec4<u32>>(spins_at(control.side * model.capacity + index)));
    }
    for (var record = 0u; record < GHOST_RECORDS; record++) {
        let values = motions_at(column_record_at(record, control.side * model.capacity + index));
        set_halo_data(ROWS * number + OWN_ROWS + record, bitcast<vec4<u32>>(values));
    }
}

@compute @workgroup_size(WORKGROUP)
fn update_ghosts(@builtin(global_invocation_id) id: vec3<u32>) {
    let number = particle_of(id);
    if number >= indices_at(0u) {
        return;
    }
    let home = control.order_side * model.capacity + indices_at(1u + number);
    let current = control.side * model.capacity + indices_at(1u + number);
    let offset = halo_data_at(ROWS * number);
    let anchor = anchors_at(home);
    set_offsets(home, vec4(offset.xyz, offset.w | GHOST));
    set_fine_positions(current, vec4(fine_position(anchor.xyz, bitcast<vec3<f32>>(offset.xyz)), anchor.w));
    if SPHERES {
        set_motions(current, bitcast<vec4<f32>>(halo_data_at(ROWS * number + 1u)));
        set_spins(current, bitcast<vec4<f32>>(halo_data_at(ROWS * number + 2u)));
    }
    for (var record = 0u; record < GHOST_RECORDS; record++) {
        set_motions(column_record_at(record, current), bitcast<vec4<f32>>(halo_data_at(ROWS * number + OWN_ROWS + record)));
    }
}

// The number of particles that `select_outer` has listed, and the number of its workgroups that have run.
#array 0 13 read_write counters: atomic<u32>
#array 0 14 read_write outer: u32

// Lists the indices of the ghosts, and of the particles whose anchors are outside a box, in any order. `indices` holds
// the box's first anchor and then its number of anchors, along each axis.
@compute @workgroup_size(WORKGROUP)
fn select_outer(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = particle_of(id);
    if index < model.count {
        let home = control.order_side * model.capacity + index;
        let from_start = anchors_at(home).xyz - vec3(indices_at(0u), indices_at(1u), indices_at(2u));
        if offsets_w_at(home) >= GHOST || any(from_start >= vec3(indices_at(3u), indices_at(4u), indices_at(5u))) {
            set_outer(add_to_counters(0u, 1u), index);
        }
    }
    if lane == 0u {
        _ = add_to_counters(1u, 1u);
    }
}
