// Computes the forces of the walls on the spheres near them. `cpu/walls/forces.rs` and `cpu/walls/reduction.rs` are the
// CPU twins of this shader. It runs before each step, and passes its sums to `step/verlet` in the halves of `motions`
// and `spins` that the step will overwrite.
// The host defines FLATNESS, CENTRED, SAME_CONTACT and LISTS_FIXED.

#import walls/state
#import walls/load_sharing
#import contact/force
#import step/exact_sums

// The value of `old_contact` for a contact that inherits no history.
const NEW_CONTACT = 0xffffffffu;

// The first rows in `wall_work` of the contact that is being evaluated, in the previous step and in this one.
var<private> old_contact: u32;
var<private> new_contact: u32;

fn load_history(record: u32) -> vec3<f32> {
    if old_contact == NEW_CONTACT {
        return vec3(0.0);
    }
    return vector_at(old_contact + 1u + record);
}

// An observation stores the history too, but then overwrites it with the loads.
fn store_history(record: u32, values: vec3<f32>) {
    set_wall_work(new_contact + 1u + record, packed(values, 0u));
}

fn wall_of(image: u32) -> u32 {
    return wall_set[wall_pose_of(image) + NODES].z;
}

// Stores a contact for each listed primitive that the sphere touches, and returns their number.
fn find_touched(anchor: vec3<u32>, offset: vec3<f32>, listed: u32) -> u32 {
    var touched = 0u;
    var image = model.walls.images;
    var point = Split();
    for (var number = 0u; number < listed; number++) {
        let entry = wall_work_at(first_entry + 2u * number);
        let wall_pose = wall_pose_of(entry.x);
        if entry.x != image {
            image = entry.x;
            point = in_surface_frame(wall_pose, anchor, offset);
        }
        let to_wall = offset_to(point, entry.y);
        if dot(to_wall, to_wall) < (radius + REACH) * (radius + REACH) && row(wall_pose + VELOCITY).w > 0.0 {
            let first = wall_pose + TO_SURFACE;
            let rotation = mat3x3(row(first).xyz, row(first + 1u).xyz, row(first + 2u).xyz);
            let is_centred = LISTS_FIXED && dot(to_wall, to_wall) < (CENTRED * radius) * (CENTRED * radius);
            set_wall_work(touched_at(touched), packed(select(rotation * to_wall, vec3(0.0), is_centred), number));
            touched++;
        }
    }
    return touched;
}

fn image_of(contact: vec4<u32>) -> u32 {
    return wall_work_at(first_entry + 2u * contact.w).x;
}

// Returns the squared distance by which contacts are ordered. A heated wall counts as slightly nearer than it is, so
// that it is not hidden by an insulating wall in the same place.
fn ordering_distance(contact: vec4<u32>) -> f32 {
    let to_wall = bitcast<vec3<f32>>(contact.xyz);
    if COLUMN_SUMS > 0u && row(wall_pose_of(image_of(contact)) + SURFACE_VELOCITY).w >= 0.0 {
        return dot(to_wall, to_wall) * (1.0 - FLATNESS);
    }
    return dot(to_wall, to_wall);
}

// Drops each contact on or behind the tangent plane of a deeper one, since it is the same surface again. Returns the
// number of contacts left, of which the deepest is first. A contact without a normal hides only those with its own wall.
fn drop_hidden(touched: u32) -> u32 {
    var left = touched;
    for (var accepted = 0u; accepted + 1u < left; accepted++) {
        var deepest = wall_work_at(touched_at(accepted));
        for (var number = accepted + 1u; number < left; number++) {
            let other = wall_work_at(touched_at(number));
            if ordering_distance(other) < ordering_distance(deepest) {
                deepest = other;
            }
        }
        let plane = bitcast<vec3<f32>>(deepest.xyz);
        // Put the deepest contact first, and write each survivor one iteration late, into a slot already read. The
        // deepest contact's old copy fails the test.
        var carried = deepest;
        var kept = accepted;
        for (var number = accepted; number < left; number++) {
            let other = wall_work_at(touched_at(number));
            var stays = dot(bitcast<vec3<f32>>(other.xyz), plane) < (1.0 - FLATNESS) * dot(plane, plane);
            if LISTS_FIXED && all(plane == vec3(0.0)) {
                stays = wall_of(image_of(other)) != wall_of(image_of(deepest));
            }
            if stays {
                set_wall_work(touched_at(kept), carried);
                carried = other;
                kept++;
            }
        }
        set_wall_work(touched_at(kept), carried);
        left = kept + 1u;
    }
    return left;
}

// Returns the number of the previous step's contact whose history this contact inherits, or `before.y` if there is
// none. `before` holds the first of the sphere's previous contacts and their count.
fn matching_contact(before: vec2<u32>, wall: u32, normal: vec3<f32>) -> u32 {
    var best = before.y;
    var best_cosine = SAME_CONTACT;
    for (var number = 0u; number < before.y; number++) {
        let at = contact_at(step_now(), before.x + number);
        let cosine = dot(vector_at(at), normal);
        if wall_work_w_at(at) == wall && cosine > best_cosine {
            best = number;
            best_cosine = cosine;
        }
    }
    return best;
}

// Sums the wall forces on one sphere. `near` is its number among the spheres that are near walls.
fn sum_wall_forces(near: u32, tallies: bool) {
    if near >= atomicLoad(&control.spheres_near_walls) {
        return;
    }
    let listing = wall_work_at(model.walls.first_sphere + near);
    let index = listing.x;
    first_entry = model.walls.first_entry + 2u * listing.y;
    let anchor = anchors_at(control.order_side * model.capacity + index);
    let stored = offsets_at(control.order_side * model.capacity + index);
    let offset = bitcast<vec3<f32>>(stored.xyz);
    radius = bitcast<f32>(anchor.w);
    let contacts = drop_hidden(find_touched(anchor.xyz, offset, listing.z));
    let link = wall_link_at(control.order_side, step_now() + 1u, index);
    set_sorting(link + 1u, 0u);
    if contacts == 0u {
        return;
    }
    let first_contact = atomicAdd(&control.wall_contacts, contacts);
    if contact_at(0u, first_contact + contacts) > model.walls.first_sphere {
        atomicStore(&control.overflowed, 1u);
        allow_no_more_steps();
        return;
    }

    let motion = motions_at(side_now() * model.capacity + index);
    let spin = spins_at(side_now() * model.capacity + index);
    let last_link = wall_link_at(control.order_side, step_now(), index);
    let before = vec2(sorting_at(last_link), sorting_at(last_link + 1u));
    var loaded_contacts = 0u;
    if contacts > 1u {
        share_loads(contacts);
    }
    var force = vec3(0.0);
    var torque_and_energy = vec4(0.0);
    var column_sums = vec4(0.0);
    for (var number = 0u; number < contacts; number++) {
        var to_wall = vector_at(touched_at(number));
        let distance = length(to_wall);
        let fraction = select(1.0, load_fraction(number), contacts > 1u);
        if distance >= radius + REACH || fraction <= 0.0 {
            continue;
        }
        let entry = wall_work_at(first_entry + 2u * wall_work_w_at(touched_at(number)));
        let image = entry.x;
        let wall_pose = wall_pose_of(image);
        new_contact = contact_at(step_now() + 1u, first_contact + loaded_contacts);
        var added_sums = vec4(0.0);
        if COLUMN_SUMS > 0u && !tallies {
            let own_columns = load_columns(side_now() * model.capacity + index);
            let wall_values = vec2(row(wall_pose + SPIN).w, row(wall_pose + SURFACE_VELOCITY).w);
            let contact_radius = sqrt(radius * max(radius - distance, 0.0));
            added_sums = column_sums_of_wall(own_columns, wall_values, contact_radius) * fraction;
            column_sums += added_sums;
        }
        let added_to_total = bitcast<u32>(added_sums.x * model.dt);
        // A fixed sphere feels no force. Its contact is stored with no normal and no history, only for the running
        // total.
        if LISTS_FIXED && motion.w == 0.0 {
            set_wall_work(new_contact, packed(vec3(0.0), wall_of(image)));
            for (var record = 0u; record < HISTORY_RECORDS; record++) {
                set_wall_work(new_contact + 1u + record, packed(vec3(0.0), added_to_total));
            }
            loaded_contacts += u32(!tallies);
            continue;
        }
        if contacts > 1u {
            to_wall = tilted_normal(number, contacts, wall_pose, entry.y, anchor.xyz, offset) * -distance;
        }
        let wall_spin = row(wall_pose + SPIN).xyz;
        let arm = from_middle(wall_pose, anchor.xyz);
        let velocity = motion.xyz - row(wall_pose + VELOCITY).xyz - cross(wall_spin, arm + offset + to_wall);
        let belt = row(wall_pose + SURFACE_VELOCITY).xyz;
        var touch = ContactInput();
        touch.elapsed = time_since_forces();
        if distance <= length(velocity) * touch.elapsed && stored.w < GHOST {
            report(THROUGH_WALL, stored.w);
            atomicStore(&control.overflowed, 1u);
        }
        touch.overlap = radius - distance;
        touch.normal = to_wall / -distance;
        touch.reduced_radius = radius;
        touch.inverse_masses = motion.w;
        touch.arm = radius;
        touch.relative_velocity = velocity - belt + touch.normal * dot(belt, touch.normal);
        touch.rim_spin = spin.xyz * radius;
        touch.relative_spin = spin.xyz - wall_spin;
        let earlier = matching_contact(before, wall_of(image), touch.normal);
        old_contact = select(NEW_CONTACT, contact_at(step_now(), before.x + earlier), earlier < before.y);
        var response = respond(pair_of(true, wall_set[wall_pose + NODES].w, u32(spin.w) / 2u), touch);
        response.force *= fraction;
        response.torque *= fraction;
        force += response.force;
        torque_and_energy += vec4(response.torque, response.energy * fraction);

        set_wall_work(new_contact, select(packed(touch.normal, wall_of(image)), packed(touch.normal * -distance, image), tallies));
        if tallies {
            set_wall_work(new_contact + 1u, packed(response.force, 0u));
            set_wall_work(new_contact + 2u, packed(response.torque, 0u));
        } else if TOTALS > 0u {
            set_wall_work_w(new_contact + 1u, added_to_total);
        }
        loaded_contacts++;
    }
    set_sorting(link, first_contact);
    set_sorting(link + 1u, loaded_contacts);
    let next = (side_now() ^ 1u) * model.capacity + index;
    set_motions(next, vec4(force, HAS_WALL_FORCE));
    set_spins(next, torque_and_energy);
    if COLUMN_SUMS > 0u {
        set_motions(column_record_at(0u, next), column_sums);
    }
    check_loops(stored.w);
}

// Computes the wall forces for the next step, if that step is allowed to run.
@compute @workgroup_size(WORKGROUP)
fn touch_walls(@builtin(global_invocation_id) id: vec3<u32>) {
    turn = atomicLoad(&control.workgroups_done) / model.step_workgroups;
    if turn < atomicLoad(&control.steps_allowed) {
        sum_wall_forces(particle_of(id), false);
    }
}

// Adds each contact's amount to its wall's running total. This kernel runs between `touch_walls` and the step, when it
// is known whether the step is cancelled, so that a step which has to run again is counted once.
@compute @workgroup_size(WORKGROUP)
fn add_wall_totals(@builtin(global_invocation_id) id: vec3<u32>) {
    turn = atomicLoad(&control.workgroups_done) / model.step_workgroups;
    let is_taken = turn < atomicLoad(&control.steps_allowed) && atomicLoad(&control.overflowed) == 0u;
    if !is_taken || particle_of(id) >= atomicLoad(&control.spheres_near_walls) {
        return;
    }
    let index = wall_work_at(model.walls.first_sphere + particle_of(id)).x;
    if offsets_w_at(control.order_side * model.capacity + index) >= GHOST {
        return;
    }
    let link = wall_link_at(control.order_side, step_now() + 1u, index);
    for (var number = 0u; number < sorting_at(link + 1u); number++) {
        let contact = contact_at(step_now() + 1u, sorting_at(link) + number);
        add_to_total(wall_work_w_at(contact), bitcast<f32>(wall_work_w_at(contact + 1u)));
    }
}

// Computes the wall forces for an observation. Each contact's vector to the wall, force and torque are left for the
// host in the rows where the next step will write its history.
@compute @workgroup_size(WORKGROUP)
fn observe_walls(@builtin(global_invocation_id) id: vec3<u32>) {
    sum_wall_forces(particle_of(id), true);
}
