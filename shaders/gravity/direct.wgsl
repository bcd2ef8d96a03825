// The direct sum of gravity over all pairs, with the sources loaded into workgroup memory one tile at a time. Its CPU
// twin is `cpu/gravity/direct.rs`.
//
// The host defines TEAM, the number of invocations that work on one target and divide each tile among themselves.

#import gravity/solver

const TILE = WORKGROUP;
const TARGETS_OF_WORKGROUP = WORKGROUP / TEAM;
const SOURCES_OF_MEMBER = TILE / TEAM;

var<workgroup> tile: array<vec4<f32>, TILE>;

// Adds the gravity of one source, a position and a mass, to this invocation's sums.
fn add_source(source: vec4<f32>, observes: bool) {
    let separation = source.xyz - targets[0];
    let square = dot(separation, separation);
    let inverse = inverseSqrt(square + softening_squared);
    let depth = source.w * inverse;
    sums[0] += vec4(separation * (depth * (inverse * inverse)), select(0.0, depth, observes && square > 0.0));
    mass_here[0] += select(0.0, source.w, observes && square == 0.0);
}

// Returns the sum of `value` over a team, to the team's first member only. Every invocation must call this function.
fn sum_over_team(lane: u32, value: vec4<f32>) -> vec4<f32> {
    tile[lane] = value;
    workgroupBarrier();
    var sum = value;
    for (var member = 1u; member < TEAM && lane < TARGETS_OF_WORKGROUP; member++) {
        sum += tile[member * TARGETS_OF_WORKGROUP + lane];
    }
    workgroupBarrier();
    return sum;
}

// Runs one job: sums the current part of the sources for the current batch of targets.
fn run_job(thread: u32, lane: u32, observes: bool) {
    let in_batch = thread / WORKGROUP * TARGETS_OF_WORKGROUP + lane % TARGETS_OF_WORKGROUP;
    let first = first_of_batch() + in_batch;
    let first_source = lane / TARGETS_OF_WORKGROUP * SOURCES_OF_MEMBER;
    let start = control.part * PART;
    targets[0] = bodies_at(min(first, model.count - 1u)).xyz;
    softening_squared = model.softening_squared;
    var total = vec4(0.0);
    // The barriers need a loop count that the compiler can see is uniform, so the last part is padded with massless
    // sources.
    for (var done = 0u; done < min(PART, model.count); done += TILE) {
        let source = start + done + lane;
        tile[lane] = select(vec4(0.0), bodies_at(min(source, model.count - 1u)), source < model.count);
        workgroupBarrier();
        let end = min(first_source + SOURCES_OF_MEMBER, model.count - min(start + done, model.count));
        for (var at = first_source; at < end; at += 4u) {
            add_source(tile[at], observes);
            add_source(tile[at + 1u], observes);
            add_source(tile[at + 2u], observes);
            add_source(tile[at + 3u], observes);
        }
        workgroupBarrier();
        // Each tile has its own partial sum, which keeps the rounding error of a long sum small.
        total += sums[0];
        sums[0] = vec4(0.0);
    }
    sums[0] = total;
    if TEAM > 1u {
        sums[0] = sum_over_team(lane, total);
        mass_here[0] = sum_over_team(lane, vec4(mass_here[0])).x;
    }
    if lane < TARGETS_OF_WORKGROUP && in_batch < BATCH {
        store_sums(first, observes);
    }
    if lane == 0u {
        atomicAdd(&control.workgroups_done, 1u);
        atomicStore(&control.unfinished, u32(start + PART < model.count));
    }
}

// Sums the accelerations.
@compute @workgroup_size(WORKGROUP)
fn sum_forces(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    run_job(thread_in_batch(id), lane, false);
}

// Sums the accelerations and the potentials.
@compute @workgroup_size(WORKGROUP)
fn observe(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    run_job(thread_in_batch(id), lane, true);
}
