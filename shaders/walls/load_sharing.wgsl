// Shares a sphere's load among its contacts with walls. `cpu/walls/load_sharing.rs` is the CPU twin of this shader, and
// explains the method.
// The host defines HERTZ, LISTS_FIXED, SHARING_TOLERANCE, SHARING_ROUNDS and MAX_EXTRA_ROUNDS.

#import walls/state

// The row of this sphere's first entry in `wall_work`. An entry has two rows. The first names an image and a primitive
// near the sphere. The second can hold one contact: the vector to the wall, and the number of the touched entry.
var<private> first_entry: u32;
// The radius of this invocation's sphere.
var<private> radius: f32;

// Returns the row in `wall_work` of one of this sphere's contacts.
fn touched_at(number: u32) -> u32 {
    return first_entry + 2u * number + 1u;
}

// Returns a contact's load and residual, which are stored in the spare words of the row before the contact's.
fn unknown_of(number: u32) -> vec2<f32> {
    return bitcast<vec2<f32>>(wall_work_at(touched_at(number) - 1u).zw);
}

fn set_unknown(number: u32, unknown: vec2<f32>) {
    let at = touched_at(number) - 1u;
    set_wall_work(at, vec4(wall_work_at(at).xy, bitcast<vec2<u32>>(unknown)));
}

fn normal_of(number: u32) -> vec3<f32> {
    let to_wall = vector_at(touched_at(number));
    if LISTS_FIXED && all(to_wall == vec3(0.0)) {
        return to_wall;
    }
    return -normalize(to_wall);
}

fn overlap_of(number: u32) -> f32 {
    return max(radius - length(vector_at(touched_at(number))), 1e-12);
}

// Returns the square root of a contact's elastic energy, up to a constant factor.
fn depth_of(number: u32) -> f32 {
    let overlap = overlap_of(number);
    return overlap * select(1.0, sqrt(sqrt(overlap)), HERTZ);
}

// Returns one minus the coupling of two contacts with these normals.
fn gap_between(first: vec3<f32>, second: vec3<f32>) -> f32 {
    return min(dot(first - second, first - second), 1.0);
}

// Returns the optimal changes to two loads that leave neither negative, with all other loads held fixed.
fn best_changes(loads: vec2<f32>, residuals: vec2<f32>, gap: f32) -> vec2<f32> {
    let free = (residuals - residuals.yx + gap * residuals.yx) / (gap * (2.0 - gap));
    let taking_over = max(residuals + (1.0 - gap) * loads.yx, -loads);
    if loads.y + free.y <= 0.0 {
        return vec2(taking_over.x, -loads.y);
    }
    return select(free, vec2(-loads.x, taking_over.y), loads.x + free.x <= 0.0);
}

// Finds the loads of a sphere's contacts, of which the deepest is first. Loads are in units of that contact's depth.
fn share_loads(contacts: u32) {
    for (var number = 0u; number < contacts; number++) {
        set_unknown(number, vec2(0.0, depth_of(number) / depth_of(0u)));
    }
    var pair = vec2(0u);
    var changes = vec2(1.0, 0.0);
    for (var rounds = 0u; ; rounds++) {
        let first_normal = normal_of(pair.x);
        let second_normal = normal_of(pair.y);
        var worst = contacts;
        var largest = SHARING_TOLERANCE;
        for (var number = 0u; number < contacts; number++) {
            let normal = normal_of(number);
            let couplings = 1.0 - vec2(gap_between(normal, first_normal), gap_between(normal, second_normal));
            let own_changes = select(vec2(0.0), changes, pair == vec2(number));
            let unknown = unknown_of(number) + vec2(own_changes.x + own_changes.y, -dot(changes, couplings));
            set_unknown(number, unknown);
            let violation = select(unknown.y, abs(unknown.y), unknown.x > 0.0);
            if violation > largest {
                worst = number;
                largest = violation;
            }
        }
        if worst == contacts || rounds == SHARING_ROUNDS + min(contacts, MAX_EXTRA_ROUNDS) {
            return;
        }
        let own = unknown_of(worst);
        let own_normal = normal_of(worst);
        var best_gain = -1.0;
        changes = vec2(0.0);
        for (var number = 0u; number < contacts; number++) {
            let other = unknown_of(number);
            let gap = max(gap_between(own_normal, normal_of(number)), 1e-6);
            let gain = ((own.y - other.y) * (own.y - other.y) + 2.0 * gap * own.y * other.y) / (gap * (2.0 - gap));
            if number != worst && other.x > 0.0 && gain > best_gain {
                best_gain = gain;
                pair = vec2(worst, number);
                changes = best_changes(vec2(own.x, other.x), vec2(own.y, other.y), gap);
            }
        }
    }
}

// Returns a contact's force and energy as a fraction of those that it would have alone.
fn load_fraction(number: u32) -> f32 {
    return unknown_of(number).x * depth_of(0u) / depth_of(number);
}

// Returns the direction of a contact's normal force. On an edge the normal rotates as the sphere moves, which changes
// the coupling. That part of the energy's gradient tilts the force.
fn tilted_normal(number: u32, contacts: u32, wall_pose: u32, primitive: u32, anchor: vec3<u32>, offset: vec3<f32>) -> vec3<f32> {
    let normal = normal_of(number);
    var coupling_gradient = vec3(0.0);
    for (var other = 0u; other < contacts; other++) {
        let other_normal = normal_of(other);
        coupling_gradient += (other_normal - normal) * select(0.0, unknown_of(other).x, gap_between(normal, other_normal) < 1.0);
    }
    let displacement = coupling_gradient * (2.0 * overlap_of(number) / select(1.0, 1.25, HERTZ) * depth_of(0u) / depth_of(number));
    let to_surface = wall_pose + TO_SURFACE;
    let point = times_rows(to_surface, from_middle(wall_pose, anchor) + offset);
    let to_wall = times_rows(to_surface, vector_at(touched_at(number)));
    let change = normal_change(primitive, point, to_wall, times_rows(to_surface, displacement));
    return normalize(normal + mat3x3(row(to_surface).xyz, row(to_surface + 1u).xyz, row(to_surface + 2u).xyz) * change);
}
