// The law shader that `step/verlet` calls for a sphere's contacts with its neighbours and the box.
// `cpu/contact/spheres.rs` is the CPU twin of this shader. The host defines BOX_MATERIAL.

#import step/verlet
#import contact/large_spheres
#import contact/force

// Copies of the constants for a scene with one material. Some compilers would reload the uniform for each pair.
var<private> only_pair: ContactPair;
var<private> box_stiffness: f32;

fn load_law() {
    only_pair = pair_of(false, 0u, 0u);
    box_stiffness = pair_of(true, 0u, 0u).stiffness;
}

// The slot of the contact that is being evaluated, whether the contact is older than this step, and whether its new
// history is to be stored.
var<private> contact_slot: u32;
var<private> has_history: bool;
var<private> stores_history: bool;

fn load_history(record: u32) -> vec3<f32> {
    return select(vec3(0.0), load_listed_history(contact_slot, record), has_history);
}

fn store_history(record: u32, values: vec3<f32>) {
    if stores_history {
        store_listed_history(contact_slot, record, values);
    }
}

// Adds the contact in one slot of the sphere's list, and updates its history unless `tallies` is set. Sides of the box
// and spheres take the same code path, so that a warp with both does not diverge.
fn interact(slot: u32, entry: u32, tallies: bool) {
    let partner = entry & ~HAS_HISTORY;
    let is_wall = partner >= FIRST_SIDE;
    let index = select(partner, 0u, is_wall);
    let other = neighbour(index);
    let high = partner % 2u == 1u;
    let across = select(vec3(0.0), vec3(1.0), vec3((partner - FIRST_SIDE) / 2u) == vec3(0u, 1u, 2u));
    let both = me.radius + select(other.radius, 0.0, is_wall);
    let distance = length(other.separation);
    let overlap = select(both - distance, dot(select(me.low_depths, me.high_depths, high), across), is_wall);
    let touches = overlap > -REACH;
    if touches != (entry >= HAS_HISTORY) && !tallies {
        set_lists(entry_at(slot), entry ^ HAS_HISTORY);
    }
    if !touches {
        return;
    }
    let motion = select(motions_at(current + index), vec4(0.0), is_wall);
    let spin = select(spins_at(current + index), vec4(0.0, 0.0, 0.0, f32(2u * BOX_MATERIAL)), is_wall);
    var pair = only_pair;
    pair.stiffness = select(pair.stiffness, box_stiffness, is_wall);
    if MATERIALS > 1u {
        pair = pair_of(is_wall, u32(spin.w) / 2u, me.kind / 2u);
    }
    // Both lever arms end at the same point, so that angular momentum is conserved.
    let arms = vec2(me.radius, other.radius) * select(distance / both, 1.0, is_wall);
    var touch = ContactInput();
    touch.normal = select(other.separation / distance, across * select(1.0, -1.0, high), is_wall);
    touch.overlap = overlap;
    touch.reduced_radius = select(me.radius * other.radius / both, me.radius, is_wall);
    touch.inverse_masses = me.inverse_mass + motion.w;
    touch.arm = arms.x;
    touch.relative_velocity = me.velocity - motion.xyz;
    touch.rim_spin = me.spin * arms.x + spin.xyz * arms.y;
    touch.relative_spin = me.spin - spin.xyz;
    touch.elapsed = elapsed;
    contact_slot = slot;
    has_history = entry >= HAS_HISTORY;
    stores_history = !tallies;
    let response = respond(pair, touch);
    // A large sphere does not list its small neighbours, so they apply the reaction and tally the whole contact.
    let is_large_sphere = LARGE_SPHERES && partner < slice.first_peer;
    if is_large_sphere && motion.w > 0.0 {
        add_to_large_sphere(partner, 0u, response.force * -motion.w);
        var reaction = cross(touch.normal, response.friction * arms.y + response.rolling_resistance);
        if TWISTING_RECORD > 0u {
            reaction += touch.normal * response.twisting;
        }
        add_to_large_sphere(partner, 1u, reaction * (-motion.w / other.radius));
    }
    if COLUMN_SUMS > 0u && !tallies && !is_wall {
        let other_columns = load_columns(current + index);
        let contact_radius = sqrt(touch.reduced_radius * max(overlap, 0.0));
        column_sums += column_sums_of_pair(me.columns, other_columns, contact_radius);
        if is_large_sphere {
            add_to_large_sphere_columns(partner, column_sums_of_pair(other_columns, me.columns, contact_radius));
        }
    }
    if touch.inverse_masses > 0.0 {
        force += response.force;
        torque += response.torque;
        crushed |= overlap > me.radius;
        tally += vec3(response.energy, 0.0, f32(!is_wall)) * select(0.5, 1.0, is_wall || is_large_sphere);
    }
}
