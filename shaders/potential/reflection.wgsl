// Reflects atoms off the walls and the sides of the box. It runs after each step, and corrects the atoms whose move met
// one of them. `system/reflection.rs` explains the method, and is the CPU twin of this shader with
// `cpu/potential/reflection.rs`.
//
// The host defines STANDOFF, TOUCHING, ON_WALL, LEAST_REBOUND, MAX_ADVANCES, JUMP, IMAGES and WALLS_MOVE.

#import walls/geometry

// The closest primitive that the atom has reached and is approaching. The approach is 0 if there is none.
struct Touch {
    distance: f32,
    normal: vec3<f32>,
    approach: f32,
    speed: f32,
}

var<private> touch: Touch;
// The fraction of a step for which the atom can fly without meeting a wall.
var<private> free_time: f32;
// The distance to the closest primitive, or the standoff if that is less.
var<private> closest: f32;
// Whether a wall near the atom has moved in this step.
var<private> is_chased: bool;

// Returns the curvature with which a primitive bends towards a point, whose `normal` points away from the primitive.
fn concavity(primitive: u32, point: vec3<f32>, normal: vec3<f32>) -> f32 {
    let kind = wall_set[primitive + 1u].w;
    let outward = select(vec3(0.0), point, vec3(vec2(kind == RING || kind == SPHERE), kind == SPHERE));
    return max(-dot(normal, outward), 0.0) / max(dot(outward, outward), 1e-30);
}

// Shortens `free_time` so that the atom does not pass the standoff on a straight course, nor half of it on any.
fn limit_free_time(distance: f32, approach: f32, speed: f32, bend: f32) {
    let room = distance - 0.5 * min(STANDOFF, distance);
    let curved = 2.0 * room / max(approach + sqrt(approach * approach + 4.0 * bend * room), 1e-30);
    free_time = min(free_time, max(curved, room / max(speed, 1e-30)));
    if approach > 0.0 {
        free_time = min(free_time, (distance - STANDOFF) / max(approach, 1e-30));
    }
}

fn rotation_of(wall_pose: u32) -> mat3x3<f32> {
    let first = wall_pose + TO_SURFACE;
    return transpose(mat3x3(row(first).xyz, row(first + 1u).xyz, row(first + 2u).xyz));
}

// Updates `touch` and `free_time` with the primitives of one image that the atom can reach in the rest of the step.
fn search_image(image: u32, anchor: vec3<u32>, offset: vec3<f32>, movement: vec3<f32>, elapsed: f32) {
    let start = (step_now() - goal.first_step) * model.walls.wall_pose_stride + image * WALL_POSE_ROWS;
    if row(start + VELOCITY).w == 0.0 {
        return;
    }
    // The surface's frame moves linearly between the poses at the start and at the end of the step.
    var point = in_surface_frame(start, anchor, offset);
    var rotation = rotation_of(start);
    var carried = vec3(0.0);
    var twist = 0.0;
    if WALLS_MOVE {
        let end = start + model.walls.wall_pose_stride;
        let shift = difference(in_surface_frame(end, anchor, offset), point);
        if length(shift) <= JUMP * model.longest_move {
            let rotation_change = rotation_of(end) - rotation;
            carried = shift;
            twist = length(rotation_change * movement);
            rotation += rotation_change * elapsed;
            point.low += carried * elapsed;
        }
    }
    let speed = length(rotation * movement + carried) + twist;
    let reach = speed * (1.0 - elapsed) + TOUCHING;
    let roughly = point.high + point.low;
    let nodes = wall_set[start + NODES];
    for (var node = nodes.x; node < nodes.y;) {
        // `shaders/walls/lists.wgsl` describes the last words of a node.
        let low = wall_set[node];
        let high = wall_set[node + 1u];
        let gap = roughly - clamp(roughly, bitcast<vec3<f32>>(low.xyz), bitcast<vec3<f32>>(high.xyz));
        let is_near = dot(gap, gap) < reach * reach;
        for (var index = 0u; index < high.w && is_near; index++) {
            let primitive = low.w + index * PRIMITIVE_ROWS;
            let to_wall = offset_to(point, primitive);
            let distance = length(to_wall);
            if distance >= reach || distance < ON_WALL {
                continue;
            }
            let own_normal = to_wall / -distance;
            let normal = normalize(own_normal * rotation);
            let approach = -dot(normal, movement) - dot(own_normal, carried);
            closest = min(closest, distance);
            is_chased |= any(carried != vec3(0.0));
            if distance > TOUCHING || approach <= 0.0 {
                let bend = twist + 0.5 * speed * speed * concavity(primitive, roughly, own_normal);
                limit_free_time(distance, max(approach, 0.0), speed, bend);
            } else if touch.approach == 0.0 || distance < touch.distance {
                touch = Touch(distance, normal, approach, speed);
            }
        }
        node += NODE_ROWS * select(max(low.w, 1u), 1u, is_near || high.w > 0u);
    }
}

// Shortens `free_time` to the time at which the atom meets a side of the box. Returns the axes on which it meets one.
fn search_sides(anchor: vec3<u32>, offset: vec3<f32>, movement: vec3<f32>) -> vec3<bool> {
    let gaps = select(side_gaps(anchor, offset, false), side_gaps(anchor, offset, true), movement > vec3(0.0));
    let can_meet = select(vec3(0.0), abs(movement), model.boundary == vec3(0u)) > vec3(0.0);
    let times = select(vec3(2.0), max(gaps, vec3(0.0)) / max(abs(movement), vec3(1e-20)), can_meet);
    free_time = min(free_time, min(times.x, min(times.y, times.z)));
    return times <= vec3(free_time);
}

@compute @workgroup_size(WORKGROUP)
fn reflect_atoms(@builtin(global_invocation_id) id: vec3<u32>) {
    // The step that was dispatched last has been counted, whether or not it was allowed to run.
    turn = atomicLoad(&control.workgroups_done) / model.step_workgroups - 1u;
    let fault = atomicLoad(&control.fault);
    if !take_particle(id) || turn >= atomicLoad(&control.steps_allowed) || (fault != 0u && fault != THROUGH_WALL) {
        return;
    }
    let home = control.order_side * model.capacity + slice.first + own;
    let next = (side_now() ^ 1u) * model.capacity + slice.first + own;
    let anchor = anchors_at(home);
    let stored = offsets_at(home);
    let motion = motions_at(next);
    if stored.w >= GHOST || motion.w == 0.0 {
        return;
    }
    var movement = motion.xyz * model.dt;
    var offset = bitcast<vec3<f32>>(stored.xyz) - movement;
    var left = 1.0;
    var is_reflected = false;
    for (var advances = 0u; advances < MAX_ADVANCES && left > 0.0; advances++) {
        free_time = left;
        touch = Touch();
        closest = STANDOFF;
        for (var image = 0u; image < IMAGES; image++) {
            search_image(image, anchor.xyz, offset, movement, 1.0 - left);
        }
        if touch.approach > 0.0 {
            let direction = touch.normal * vec3(1.0, 1.0, f32(!FLAT));
            let change = touch.approach + max(touch.approach, LEAST_REBOUND * (touch.speed + length(movement)));
            movement += direction * (change / max(dot(direction, direction), 1e-6));
            // An atom that slides along a concave wall with friction would otherwise sink ever closer to it.
            offset += direction * select(0.0, 0.5 * closest, touch.distance < 0.5 * STANDOFF);
            is_reflected = true;
        } else {
            let meets_side = search_sides(anchor.xyz, offset, movement);
            offset += movement * free_time;
            left -= free_time;
            movement = select(movement, movement * -model.restitution, meets_side);
            is_reflected |= any(meets_side);
        }
    }
    check_loops(stored.w);
    // An atom that is caught in a sharp wedge may wait for the rest of the step, unless a wall is closing in on it.
    if left > 0.0 && is_chased {
        report(THROUGH_WALL, stored.w);
    }
    if !is_reflected && left <= 0.0 {
        return;
    }
    if dot(offset, offset) > 0.25 * model.skin * model.skin {
        atomicStore(&control.stale, 1u);
        allow_no_more_steps();
    }
    set_offsets(home, vec4(bitcast<vec3<u32>>(offset), stored.w));
    set_fine_positions(next, vec4(fine_position(anchor.xyz, offset), anchor.w));
    set_motions(next, vec4(movement / model.dt, motion.w));
}
