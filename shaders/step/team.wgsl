// Sums a particle's forces across its team. A workgroup has WORKGROUP particles, and each has a team of TEAM
// invocations that divide its neighbour list. The first member is the leader, and receives the totals. A warp holds the
// same member of consecutive particles, so its memory accesses coalesce.

#import step/state

// Workgroup memory, which holds the staged particles while forces are summed, and afterwards the members' partial sums.
var<workgroup> scratch: array<vec4<u32>, max(select(1u, MAX_STAGED, STAGED), 3u * (TEAM - 1u) * WORKGROUP)>;

var<private> force: vec3<f32>;
var<private> torque: vec3<f32>;
// The particle's contributions to the potential energy, the virial and the pair count.
var<private> tally: vec3<f32>;
var<private> crushed: bool;
// The sums over contacts from which a law advances its declared columns. It uses the first COLUMN_SUMS components.
var<private> column_sums: vec4<f32>;

// Returns the index in `scratch` of a partial sum from a member other than the leader. `vector` is 0 for the force, 1
// for the torque, and 2 for an observation's tally or a step's column sums.
fn partial_sum_at(lane: u32, vector: u32) -> u32 {
    return vector * (TEAM - 1u) * WORKGROUP + lane - WORKGROUP;
}

// Adds the members' sums to their leader's, in a fixed order. Every invocation must call it.
fn join_team(lane: u32, tallies: bool) {
    if STAGED {
        workgroupBarrier();
    }
    if TEAM > 1u && lane >= WORKGROUP {
        scratch[partial_sum_at(lane, 0u)] = vec4(bitcast<vec3<u32>>(force), u32(crushed));
        if SPHERES {
            scratch[partial_sum_at(lane, 1u)] = vec4(bitcast<vec3<u32>>(torque), 0u);
        }
        if tallies {
            scratch[partial_sum_at(lane, 2u)] = vec4(bitcast<vec3<u32>>(tally), 0u);
        } else if COLUMN_SUMS > 0u {
            scratch[partial_sum_at(lane, 2u)] = bitcast<vec4<u32>>(column_sums);
        }
    }
    if TEAM > 1u {
        workgroupBarrier();
    }
    for (var member = 1u; member < TEAM && lane < WORKGROUP; member++) {
        let other = member * WORKGROUP + lane;
        force += bitcast<vec3<f32>>(scratch[partial_sum_at(other, 0u)].xyz);
        crushed |= scratch[partial_sum_at(other, 0u)].w != 0u;
        if SPHERES {
            torque += bitcast<vec3<f32>>(scratch[partial_sum_at(other, 1u)].xyz);
        }
        if tallies {
            tally += bitcast<vec3<f32>>(scratch[partial_sum_at(other, 2u)].xyz);
        } else if COLUMN_SUMS > 0u {
            column_sums += bitcast<vec4<f32>>(scratch[partial_sum_at(other, 2u)]);
        }
    }
}
