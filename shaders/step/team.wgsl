// A workgroup has WORKGROUP particles, and TEAM invocations for each, which share out its list. The first leads it.
// The lanes of a warp are the same member of consecutive particles, so their accesses coalesce.

#import step/state

// It holds the staged points while forces are summed, and afterwards the members' sums.
var<workgroup> scratch: array<vec4<u32>, max(select(1u, MOST_STAGED, STAGED), 3u * (TEAM - 1u) * WORKGROUP)>;

var<private> force: vec3<f32>;
var<private> torque: vec3<f32>;
// The particle's share of the potential, the virial and the pairs.
var<private> tally: vec3<f32>;
var<private> crushed: bool;

// Where the sums of a lane that does not lead are handed over.
fn share_at(lane: u32, vector: u32) -> u32 {
    return vector * (TEAM - 1u) * WORKGROUP + lane - WORKGROUP;
}

// Adds the members' sums to their leader's, in a fixed order. Every invocation must call it.
fn join_team(lane: u32, tallies: bool) {
    if STAGED {
        workgroupBarrier();
    }
    if TEAM > 1u && lane >= WORKGROUP {
        scratch[share_at(lane, 0u)] = vec4(bitcast<vec3<u32>>(force), u32(crushed));
        if SPHERES {
            scratch[share_at(lane, 1u)] = vec4(bitcast<vec3<u32>>(torque), 0u);
        }
        if tallies {
            scratch[share_at(lane, 2u)] = vec4(bitcast<vec3<u32>>(tally), 0u);
        }
    }
    if TEAM > 1u {
        workgroupBarrier();
    }
    for (var member = 1u; member < TEAM && lane < WORKGROUP; member++) {
        let other = member * WORKGROUP + lane;
        force += bitcast<vec3<f32>>(scratch[share_at(other, 0u)].xyz);
        crushed |= scratch[share_at(other, 0u)].w != 0u;
        if SPHERES {
            torque += bitcast<vec3<f32>>(scratch[share_at(other, 1u)].xyz);
        }
        if tallies {
            tally += bitcast<vec3<f32>>(scratch[share_at(other, 2u)].xyz);
        }
    }
}
