// What the walls do to the spheres near them, the twin of `cpu/walls/forces.rs` and `cpu/walls/reduction.rs`. It runs before
// the step, and leaves each sum in the halves of `motions` and `spins` that the step will overwrite.
// The host defines FLATNESS and SAME_CONTACT.

#import walls/state
#import walls/load_sharing
#import contact/force

fn wall_of(image: u32) -> u32 {
    return wall_set[wall_pose_of(image) + NODES].z;
}

fn find_touched(anchor: vec3<u32>, offset: vec3<f32>, listed: u32) -> u32 {
    var touched = 0u;
    var image = model.walls.images;
    var point = Split();
    for (var number = 0u; number < listed; number++) {
        let entry = wall_work[first_entry + 2u * number];
        let wall_pose = wall_pose_of(entry.x);
        if entry.x != image {
            image = entry.x;
            point = in_surface_frame(wall_pose, anchor, offset);
        }
        let way = offset_to(point, entry.y);
        if dot(way, way) < radius * radius && row(wall_pose + VELOCITY).w > 0.0 {
            let first = wall_pose + TURN_BACK;
            wall_work[touched_at(touched)] = packed(mat3x3(row(first).xyz, row(first + 1u).xyz, row(first + 2u).xyz) * way, number);
            touched++;
        }
    }
    return touched;
}

// What lies on or behind the plane of a deeper contact is the same surface again. Leaves the deepest first.
fn drop_hidden(touched: u32) -> u32 {
    var left = touched;
    for (var accepted = 0u; accepted + 1u < left; accepted++) {
        var deepest = wall_work[touched_at(accepted)];
        var plane = bitcast<vec3<f32>>(deepest.xyz);
        for (var number = accepted + 1u; number < left; number++) {
            let way = vector_at(touched_at(number));
            if dot(way, way) < dot(plane, plane) {
                deepest = wall_work[touched_at(number)];
                plane = way;
            }
        }
        // Each that stays moves up by one, into room that has been read. The deepest itself does not stay.
        var carried = deepest;
        var kept = accepted;
        for (var number = accepted; number < left; number++) {
            let other = wall_work[touched_at(number)];
            if dot(bitcast<vec3<f32>>(other.xyz), plane) < (1.0 - FLATNESS) * dot(plane, plane) {
                wall_work[touched_at(kept)] = carried;
                carried = other;
                kept++;
            }
        }
        wall_work[touched_at(kept)] = carried;
        left = kept + 1u;
    }
    return left;
}

// The number, among the last step's contacts, of the one that this contact goes on from, or their count if there is none.
fn matching_contact(before: vec2<u32>, wall: u32, normal: vec3<f32>) -> u32 {
    var best = before.y;
    var best_cosine = SAME_CONTACT;
    for (var number = 0u; number < before.y; number++) {
        let at = contact_at(step_now(), before.x + number);
        let cosine = dot(vector_at(at), normal);
        if wall_work[at].w == wall && cosine > best_cosine {
            best = number;
            best_cosine = cosine;
        }
    }
    return best;
}

fn push_from_walls(near: u32, tallies: bool) {
    if near >= atomicLoad(&control.spheres_near_walls) {
        return;
    }
    let listing = wall_work[model.walls.first_sphere + near];
    let index = listing.x;
    first_entry = model.walls.first_entry + 2u * listing.y;
    let anchor = anchors[control.order_side * model.capacity + index];
    let stored = offsets[control.order_side * model.capacity + index];
    let offset = bitcast<vec3<f32>>(stored.xyz);
    radius = bitcast<f32>(anchor.w);
    let contacts = drop_hidden(find_touched(anchor.xyz, offset, listing.z));
    let link = wall_link_at(control.order_side, step_now() + 1u, index);
    sorting[link + 1u] = 0u;
    if contacts == 0u {
        return;
    }
    let first_contact = atomicAdd(&control.wall_contacts, contacts);
    if contact_at(0u, first_contact + contacts) > model.walls.first_sphere {
        atomicStore(&control.overflowed, 1u);
        allow_no_more_steps();
        return;
    }

    let motion = motions[side_now() * model.capacity + index];
    let spin = spins[side_now() * model.capacity + index];
    let last_link = wall_link_at(control.order_side, step_now(), index);
    let before = vec2(sorting[last_link], sorting[last_link + 1u]);
    var felt = 0u;
    if contacts > 1u {
        share_loads(contacts);
    }
    var force = vec3(0.0);
    var torque_and_energy = vec4(0.0);
    for (var number = 0u; number < contacts; number++) {
        var way = vector_at(touched_at(number));
        let distance = length(way);
        let share = select(1.0, share_of(number), contacts > 1u);
        if distance >= radius || share <= 0.0 {
            continue;
        }
        let entry = wall_work[first_entry + 2u * wall_work[touched_at(number)].w];
        let image = entry.x;
        let wall_pose = wall_pose_of(image);
        if contacts > 1u {
            way = tilted_normal(number, contacts, wall_pose, entry.y, anchor.xyz, offset) * -distance;
        }
        let wall_spin = row(wall_pose + SPIN).xyz;
        let arm = from_middle(wall_pose, anchor.xyz);
        let velocity = motion.xyz - row(wall_pose + VELOCITY).xyz - cross(wall_spin, arm + offset + way);
        let belt = row(wall_pose + SURFACE_VELOCITY).xyz;
        var touch = Touch();
        touch.elapsed = time_since_forces();
        if distance <= length(velocity) * touch.elapsed && stored.w < GHOST {
            report(THROUGH_WALL, stored.w);
            atomicStore(&control.overflowed, 1u);
        }
        touch.overlap = radius - distance;
        touch.normal = way / -distance;
        touch.reduced_radius = radius;
        touch.inverse_masses = motion.w;
        touch.arm = radius;
        touch.relative_velocity = velocity - belt + touch.normal * dot(belt, touch.normal);
        touch.rim_spin = spin.xyz * radius;
        touch.relative_spin = spin.xyz - wall_spin;
        let earlier = matching_contact(before, wall_of(image), touch.normal);
        if earlier < before.y {
            touch.slid = vector_at(contact_at(step_now(), before.x + earlier) + 1u);
            touch.rolled = vector_at(contact_at(step_now(), before.x + earlier) + 2u);
        }
        var response = respond(pair_of(true, wall_set[wall_pose + NODES].w, u32(spin.w) / 2u), touch);
        response.force *= share;
        response.torque *= share;
        force += response.force;
        torque_and_energy += vec4(response.torque, response.energy * share);

        let at = contact_at(step_now() + 1u, first_contact + felt);
        wall_work[at] = select(packed(touch.normal, wall_of(image)), packed(touch.normal * -distance, image), tallies);
        wall_work[at + 1u] = packed(select(response.slid, response.force, tallies), 0u);
        wall_work[at + 2u] = packed(select(response.rolled, response.torque, tallies), 0u);
        felt++;
    }
    sorting[link] = first_contact;
    sorting[link + 1u] = felt;
    let next = (side_now() ^ 1u) * model.capacity + index;
    motions[next] = vec4(force, PUSHED);
    spins[next] = torque_and_energy;
    check_loops(stored.w);
}

@compute @workgroup_size(WORKGROUP)
fn touch_walls(@builtin(global_invocation_id) id: vec3<u32>) {
    turn = atomicLoad(&control.workgroups_done) / model.step_workgroups;
    if turn < atomicLoad(&control.steps_allowed) {
        push_from_walls(particle_of(id), false);
    }
}

// Leaves each contact's way to the wall, force and torque where the next step will put its history.
@compute @workgroup_size(WORKGROUP)
fn observe_walls(@builtin(global_invocation_id) id: vec3<u32>) {
    push_from_walls(particle_of(id), true);
}
