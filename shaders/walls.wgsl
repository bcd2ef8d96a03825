// What the walls do to the spheres near them, the twin of `cpu/wall_pass.rs` and `cpu/wall_contacts.rs`. It runs before
// the step, and leaves each sum in the halves of `motions` and `spins` that the step will overwrite.
// The host defines FLATNESS, BLENDING and SAME_CONTACT.

#import wall_state
#import contact_force

// This sphere's first entry. The second row of each is room for one contact: the way to the wall, and the image.
var<private> first_entry: u32;
var<private> radius: f32;

fn touched_at(number: u32) -> u32 {
    return first_entry + 2u * number + 1u;
}

fn wall_of(image: u32) -> u32 {
    return scenery[stance_of(image) + NODES].z;
}

fn find_touched(anchor: vec3<u32>, offset: vec3<f32>, listed: u32) -> u32 {
    var touched = 0u;
    var image = model.walls.images;
    var point = Split();
    for (var number = 0u; number < listed; number++) {
        let entry = wall_work[first_entry + 2u * number];
        let stance = stance_of(entry.x);
        if entry.x != image {
            image = entry.x;
            point = in_surface_frame(stance, anchor, offset);
        }
        let way = offset_to(point, entry.y);
        if dot(way, way) < radius * radius && row(stance + VELOCITY).w > 0.0 {
            let first = stance + TURN_BACK;
            wall_work[touched_at(touched)] = packed(mat3x3(row(first).xyz, row(first + 1u).xyz, row(first + 2u).xyz) * way, image);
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

// In a shallow crease two facets would be twice as stiff as one. The deeper takes the other's overlap into its normal.
fn blended_normal(deeper: u32, contacts: u32, own_normal: vec3<f32>, overlap: f32) -> vec3<f32> {
    let wall = wall_of(wall_work[touched_at(deeper)].w);
    var normals = own_normal * overlap;
    for (var number = deeper + 1u; number < contacts; number++) {
        let other = wall_work[touched_at(number)];
        let distance = length(bitcast<vec3<f32>>(other.xyz));
        let normal = bitcast<vec3<f32>>(other.xyz) / -distance;
        let share = min((dot(normal, own_normal) - BLENDING.x) / (BLENDING.y - BLENDING.x), 1.0);
        if share > 0.0 && distance < radius && wall_of(other.w) == wall {
            normals += normal * (share * (radius - distance));
            let left_over = select(2.0 * radius, mix(distance, radius, share), share < 1.0);
            wall_work[touched_at(number)] = packed(normal * -left_over, other.w);
        }
    }
    return normalize(normals);
}

// The number, among the last step's, of the contact that this one goes on from, or their count. `taken` has a bit for
// each that has served.
fn matching_contact(before: vec2<u32>, taken: u32, wall: u32, normal: vec3<f32>) -> u32 {
    var best = before.y;
    var best_cosine = SAME_CONTACT;
    for (var number = 0u; number < before.y; number++) {
        let at = contact_at(step_now(), before.x + number);
        let cosine = dot(vector_at(at), normal);
        if wall_work[at].w == wall && cosine > best_cosine && (number > 31u || (taken >> number) % 2u == 0u) {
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
    var taken = 0u;
    var felt = 0u;
    var force = vec3(0.0);
    var torque_and_energy = vec4(0.0);
    for (var number = 0u; number < contacts; number++) {
        let way = vector_at(touched_at(number));
        let distance = length(way);
        if distance >= radius {
            continue;
        }
        let image = wall_work[touched_at(number)].w;
        let stance = stance_of(image);
        let wall_spin = row(stance + SPIN).xyz;
        // The last words of TURN_BACK are the place of the surface's middle.
        let arm = vec3<f32>(bitcast<vec3<i32>>(anchor.xyz - model.low_sides)) * model.quantum - last_column(stance + TURN_BACK);
        let velocity = motion.xyz - row(stance + VELOCITY).xyz - cross(wall_spin, arm + offset + way);
        let belt = row(stance + SURFACE_VELOCITY).xyz;
        var touch = Touch();
        touch.elapsed = time_since_forces();
        if distance <= length(velocity) * touch.elapsed && stored.w < GHOST {
            report(THROUGH_WALL, stored.w);
            atomicStore(&control.overflowed, 1u);
        }
        touch.overlap = radius - distance;
        touch.normal = blended_normal(number, contacts, way / -distance, touch.overlap);
        touch.reduced_radius = radius;
        touch.inverse_masses = motion.w;
        touch.arm = radius;
        touch.relative_velocity = velocity - belt + touch.normal * dot(belt, touch.normal);
        touch.rim_spin = spin.xyz * radius;
        touch.relative_spin = spin.xyz - wall_spin;
        let earlier = matching_contact(before, taken, wall_of(image), touch.normal);
        if earlier < before.y {
            taken |= select(0u, 1u << earlier, earlier < 32u);
            touch.slid = vector_at(contact_at(step_now(), before.x + earlier) + 1u);
            touch.rolled = vector_at(contact_at(step_now(), before.x + earlier) + 2u);
        }
        let response = respond(pair_of(true, scenery[stance + NODES].w, u32(spin.w) / 2u), touch);
        force += response.force;
        torque_and_energy += vec4(response.torque, response.energy);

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
