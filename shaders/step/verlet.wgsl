// The velocity Verlet integrator for particles with neighbour lists. `cpu/step/verlet.rs` is the CPU twin of this
// shader.
// A particle's forces are summed in an order that its list fixes, with no float atomics.
//
// The host defines TEAM, STAGED and MUTUAL_GRAVITY. It also supplies `fn far_field_at(index: u32) -> vec4<f32>`, which
// returns the acceleration and potential of mutual gravity.
//
// A law's shader imports this one. It binds its `law` at 10, and defines `fn load_law()` and `fn interact(slot: u32,
// entry: u32, tallies: bool)`, which adds to `force`, `torque`, `tally` and `column_sums`. The host also imports the
// functions that `step/no_columns` describes.

#import step/state
#import contact/large_spheres
#import fields/variables
#import step/team

// The value of `turn` for a step that must be skipped.
const NOT_DUE = 0xffffffffu;

var<workgroup> shared_turn: u32;

struct Particle {
    // The particle's index in the current half of `anchors` and `offsets`.
    home: u32,
    id: u32,
    anchor: vec3<u32>,
    offset: vec3<f32>,
    fine_position: vec3<u32>,
    radius: f32,
    kind: u32,
    velocity: vec3<f32>,
    inverse_mass: f32,
    spin: vec3<f32>,
    // A sphere's overlaps with the low and high sides of the box.
    low_depths: vec3<f32>,
    high_depths: vec3<f32>,
    columns: Columns,
}

// The particle that this invocation works on.
var<private> me: Particle;
// The index at which the current half of `fine_positions`, `motions` and `spins` starts.
var<private> current: u32;
// The time since the forces were last evaluated.
var<private> elapsed: f32;
// A copy of the uniform that every pair needs, which some compilers would otherwise reload for each pair.
var<private> fine_quantum: vec3<f32>;
// The number of particles staged in workgroup memory, or 0 if the lists hold global indices. See
// `shaders/neighbours/staging.wgsl`.
var<private> staged: u32;

struct Neighbour {
    // The vector from the neighbour to this particle.
    separation: vec3<f32>,
    // Two readings of the same word: `radius` is valid for spheres, and `kind` for point particles.
    radius: f32,
    kind: u32,
}

fn neighbour(entry: u32) -> Neighbour {
    var record: vec4<u32>;
    if STAGED && staged > 0u {
        record = scratch[entry];
    } else {
        record = fine_positions_at(current + entry);
    }
    let separation = vec3<f32>(bitcast<vec3<i32>>(me.fine_position - record.xyz)) * fine_quantum;
    return Neighbour(separation, bitcast<f32>(record.w), record.w);
}

// A 32-bit hash with little bias.
fn scramble(value: vec3<u32>) -> vec3<u32> {
    var bits = (value ^ (value >> vec3(16u))) * 0x7feb352du;
    bits = (bits ^ (bits >> vec3(15u))) * 0x846ca68bu;
    return bits ^ (bits >> vec3(16u));
}

// Returns nearly Gaussian noise with mean 0 and variance 1 for the thermostat. Each component is the scaled sum of four
// random bytes, which depend only on the seed, the step and the particle's id.
fn noise() -> vec3<f32> {
    let first_key = scramble(vec3(step_now() ^ model.seed.x));
    let bits = scramble(scramble(me.id + first_key) ^ scramble(scramble(first_key) + model.seed.y + vec3(0u, 1u, 2u)));
    let pairs = (bits & vec3(0x00ff00ffu)) + ((bits >> vec3(8u)) & vec3(0x00ff00ffu));
    return (vec3<f32>((pairs & vec3(0xffffu)) + (pairs >> vec3(16u))) - 510.0) / 147.800541;
}

// Returns the standard deviation of the velocity that the thermostat adds in this step, for a mass of 1.
fn spread() -> f32 {
    if SCHEDULED {
        return model.thermostat_steps[step_now() % SCHEDULED_STEPS].w;
    }
    return model.spread;
}

struct Accelerations {
    linear: vec3<f32>,
    angular: vec3<f32>,
    // Whether a force field gave a value that is not finite, in which case the particle must not move.
    is_faulty: bool,
}

fn load_particle() {
    let index = slice.first + own;
    elapsed = time_since_forces();
    fine_quantum = model.fine_quantum;
    load_law();
    me.home = control.order_side * model.capacity + index;
    let anchor = anchors_at(me.home);
    let stored = offsets_at(me.home);
    let motion = motions_at(current + index);
    me.id = stored.w;
    me.anchor = anchor.xyz;
    me.offset = bitcast<vec3<f32>>(stored.xyz);
    me.fine_position = fine_position(me.anchor, me.offset);
    me.kind = anchor.w;
    me.velocity = motion.xyz;
    me.inverse_mass = motion.w;
    me.columns = load_columns(current + index);
    if SPHERES {
        let spin = spins_at(current + index);
        me.spin = spin.xyz;
        me.kind = u32(spin.w);
        me.radius = bitcast<f32>(anchor.w);
        me.low_depths = side_depths(me.anchor, me.offset, me.radius, false);
        me.high_depths = side_depths(me.anchor, me.offset, me.radius, true);
    }
}

// Starts the sums from the force, torque, energy and column sums that `walls/forces` left for this sphere, if any.
fn load_wall_force() {
    let next = model.capacity - current + slice.first + own;
    let wall_force = motions_at(next);
    if wall_force.w == HAS_WALL_FORCE {
        force = wall_force.xyz;
        torque = spins_at(next).xyz;
        tally.x = spins_w_at(next);
        if COLUMN_SUMS > 0u {
            column_sums = motions_at(column_record_at(0u, next));
        }
    }
}

// Copies the fine positions of the workgroup's neighbours into workgroup memory.
fn stage(lane: u32) {
    staged = lists_at(directory_at(MAX_STAGED));
    for (var place = lane; place < staged; place += TEAM * WORKGROUP) {
        scratch[place] = fine_positions_at(current + lists_at(directory_at(place)));
    }
}

// Calls `interact` for one team member's slots. A staged list packs two entries in a word, so members take two at a
// time.
fn interact_staged(member: u32, listed: u32, tallies: bool) {
    for (var slot = 2u * member; slot < listed; slot += 2u * TEAM) {
        let word = lists_at(entry_at(select(slot, slot / 2u, staged > 0u)));
        var entries = vec2(word & 0xffffu, word >> 16u);
        if staged == 0u {
            entries = vec2(word, lists_at(entry_at(slot + 1u)));
        }
        interact(slot, entries.x, tallies);
        if slot + 1u < listed {
            interact(slot + 1u, entries.y, tallies);
        }
    }
}

// Loads the particle and sums the forces on it. Returns whether this invocation leads a particle's team. Every
// invocation must call it, because it contains barriers.
fn sum_forces(group: vec3<u32>, lane: u32, is_due: bool, tallies: bool) -> bool {
    let has_particle = take_particle(vec3(group.x * WORKGROUP + lane % WORKGROUP, group.yz)) && is_due;
    let member = lane / WORKGROUP;
    current = side_now() * model.capacity;
    if STAGED {
        if is_due && own < row_length {
            stage(lane);
        }
        workgroupBarrier();
    }
    if has_particle {
        load_particle();
        if WALLS && member == 0u {
            load_wall_force();
        }
        let listed = lists_at(own);
        if STAGED {
            interact_staged(member, listed, tallies);
        } else {
            for (var slot = member; slot < listed; slot += TEAM) {
                interact(slot, lists_at(entry_at(slot)), tallies);
            }
        }
        check_loops(me.id);
    }
    join_team(lane, tallies);
    return has_particle && member == 0u;
}

// Returns the accelerations from the summed forces, gravity, any small spheres and the force fields.
fn accelerations_of_sums() -> Accelerations {
    let index = slice.first + own;
    var linear = select(vec3(0.0), force * me.inverse_mass + model.gravity, me.inverse_mass > 0.0);
    if MUTUAL_GRAVITY {
        let far_field = far_field_at(index);
        linear += far_field.xyz;
        tally.x += 0.5 * far_field.w / me.inverse_mass;
    }
    var angular = vec3(0.0);
    if SPHERES {
        angular = torque * (2.5 * me.inverse_mass / (me.radius * me.radius));
    }
    if LARGE_SPHERES && index < slice.large_spheres {
        linear += take_large_sphere_sum(index, 0u);
        angular += take_large_sphere_sum(index, 1u) * (2.5 / me.radius);
    }
    if FLAT {
        // Rounding may turn a wall's force out of the plane.
        linear.z = 0.0;
        angular = vec3(0.0, 0.0, angular.z);
    }
    if !FIELDS || me.inverse_mass == 0.0 {
        return Accelerations(linear, angular, false);
    }
    let group = f32(offsets_w_at(me.home + 2u * model.capacity));
    let variables = Variables(place_of(me.anchor, me.offset), me.velocity, me.radius, 1.0 / me.inverse_mass, group, linear, lag());
    let with_field_terms = with_fields(variables, row_of_step(step_now()));
    let is_faulty = is_finite(linear) && !is_finite(with_field_terms);
    if is_faulty {
        report(FIELD, me.id);
    }
    return Accelerations(with_field_terms, angular, is_faulty);
}

// Returns whether the step must not run, because a wall buffer overflowed or a sphere passed through a wall.
fn is_cancelled() -> bool {
    return WALLS && atomicLoad(&control.overflowed) != 0u;
}

// Kicks and drifts the particle with Kahan compensation.
fn move_with_compensations(kick: vec3<f32>, turn: vec3<f32>) {
    let at = me.home + 2u * model.capacity;
    let velocity = add_with_compensation(me.velocity, motions_at(at).xyz, kick, model.zero);
    me.velocity = velocity.value;
    set_motions(at, vec4(velocity.compensation, 0.0));
    let before = offsets_at(at);
    let offset = add_with_compensation(me.offset, bitcast<vec3<f32>>(before.xyz), me.velocity * model.dt, model.zero);
    me.offset = offset.value;
    set_offsets(at, vec4(bitcast<vec3<u32>>(offset.compensation), before.w));
    if SPHERES {
        let spin = add_with_compensation(me.spin, spins_at(at).xyz, turn, model.zero);
        me.spin = spin.value;
        set_spins(at, vec4(spin.compensation, 0.0));
    }
}

// Returns the time by which the velocities lag behind the positions.
fn lag() -> f32 {
    return select(0.0, 0.5 * model.dt, control.is_staggered + turn > 0u);
}

// Reports a fault if the particle is crushed or moves too far in one step.
fn check_motion() {
    let moved = me.velocity * model.dt;
    // Compare the bits, since a compiler may assume that no float is NaN.
    if crushed || bitcast<u32>(dot(moved, moved)) > bitcast<u32>(model.longest_move * model.longest_move) {
        report(select(TOO_FAST, CRUSHED, crushed), me.id);
    }
}

// Reflects a point particle that has crossed one of the low or high sides of the box.
fn reflect(high: bool) {
    let gap = side_gaps(me.anchor, me.offset, high);
    let past = select(vec3(0.0), gap, model.boundary == vec3(0u)) < vec3(0.0);
    me.offset = select(me.offset, me.offset - gap * select(2.0, -2.0, high), past);
    me.velocity = select(me.velocity, me.velocity * -model.restitution, past);
}

// Sets `turn`, and returns whether that step may run. Dispatches run one after another, so the number of workgroups
// before this one tells which step it belongs to.
fn take_turn(lane: u32) -> bool {
    if lane == 0u {
        let own_turn = atomicAdd(&control.workgroups_done, 1u) / model.step_workgroups;
        shared_turn = select(NOT_DUE, own_turn, own_turn < atomicLoad(&control.steps_allowed) && !is_cancelled());
    }
    workgroupBarrier();
    turn = shared_turn;
    return turn != NOT_DUE;
}

// Advances the particles of one slice by one step.
@compute @workgroup_size(TEAM * WORKGROUP)
fn advance(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if !sum_forces(group, lane, take_turn(lane), false) {
        return;
    }
    // On ranks, the host reads this count after each step, and the plan before the next step resets it.
    if WALLS && own == 0u && control.defers_rebuilds == 0u {
        atomicStore(&control.wall_contacts, 0u);
    }
    let accelerations = accelerations_of_sums();
    if accelerations.is_faulty {
        return;
    }
    // Merging the previous step's closing half kick with this step's opening one halves the number of roundings.
    let kick_time = lag() + 0.5 * model.dt;
    var kick = accelerations.linear * kick_time;
    if THERMOSTAT {
        let velocity = me.velocity + accelerations.linear * lag();
        kick += noise() * (spread() * sqrt(me.inverse_mass)) - velocity * model.lost;
        if SCHEDULED && me.inverse_mass > 0.0 {
            kick -= model.thermostat_steps[step_now() % SCHEDULED_STEPS].xyz;
        }
        if FLAT {
            kick.z = 0.0;
        }
    }
    if COMPENSATED {
        move_with_compensations(kick, accelerations.angular * kick_time);
    } else {
        me.velocity += kick;
        me.spin += accelerations.angular * kick_time;
        me.offset += me.velocity * model.dt;
    }
    check_motion();
    // Among walls, `potential/reflection` also reflects atoms off the box.
    if !SPHERES && !REFLECTING_WALLS {
        reflect(false);
        reflect(true);
    }
    let free_skin = model.skin - 2.0 * REACH;
    if dot(me.offset, me.offset) > 0.25 * free_skin * free_skin && me.id < GHOST {
        atomicStore(&control.stale, 1u);
        allow_no_more_steps();
    }
    let next = model.capacity - current + slice.first + own;
    set_offsets(me.home, vec4(bitcast<vec3<u32>>(me.offset), me.id));
    set_fine_positions(next, vec4(fine_position(me.anchor, me.offset), select(me.kind, bitcast<u32>(me.radius), SPHERES)));
    set_motions(next, vec4(me.velocity, me.inverse_mass));
    if SPHERES {
        set_spins(next, vec4(me.spin, f32(me.kind)));
    }
    if LARGE_SPHERES && COLUMN_SUMS > 0u && slice.first + own < slice.large_spheres {
        column_sums += take_large_sphere_columns(slice.first + own);
    }
    store_columns(next, advanced_columns(me.columns, column_sums, me.id));
}

// Evaluates the forces without advancing. It leaves this step's velocities, spins and tallies for the host, in the
// halves that the next step will overwrite.
@compute @workgroup_size(TEAM * WORKGROUP)
fn observe(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if lane == 0u {
        atomicAdd(&control.workgroups_done, 1u);
    }
    if !sum_forces(group, lane, !is_cancelled(), true) {
        return;
    }
    let accelerations = accelerations_of_sums();
    me.velocity += accelerations.linear * lag();
    me.spin += accelerations.angular * lag();
    check_motion();
    let next = model.capacity - current + slice.first + own;
    set_fine_positions(next, vec4(bitcast<vec3<u32>>(tally), 0u));
    set_motions(next, vec4(me.velocity, 0.0));
    if SPHERES {
        set_spins(next, vec4(me.spin, f32(me.kind)));
    }
}
