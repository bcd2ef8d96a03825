// Looks at the particles for sinks and feeds. The host adds a `source_*.wgsl`, whose units these are.

const WORKGROUP = 256u;
// Along each axis of the box around the balls.
const BINS = 16u;

// The twin of `geometry/zone.rs`. Its corners are measured from `centre`.
struct Zone {
    centre: vec3<f32>,
    is_outside: u32,
    low: vec3<f32>,
    high: vec3<f32>,
    round_axes: vec3<f32>,
}

struct Job {
    // The low corner of the box around the balls, which they are measured from.
    centre: vec3<f32>,
    largest_ball: f32,
    bins_per_length: vec3<f32>,
    // The room that a particle with no radius takes.
    smallest_radius: f32,
    zones: u32,
}

struct Findings {
    // It shows a job that was killed.
    workgroups_done: atomic<u32>,
    count: atomic<u32>,
    // The bits of the highest speed along each axis. Floats that are not negative sort as their bits do.
    top_speeds: array<atomic<u32>, 3>,
    words: array<u32>,
}

@group(0) @binding(0) var<uniform> job: Job;
@group(0) @binding(2) var<storage, read_write> findings: Findings;
@group(0) @binding(3) var<storage, read> zones: array<Zone>;
// Centres and radii, sorted by bin, and where each bin starts.
@group(0) @binding(4) var<storage, read> balls: array<vec4<f32>>;
@group(0) @binding(5) var<storage, read> bin_starts: array<u32>;
fn holds(zone: Zone, index: u32) -> bool {
    let point = position_of(index, zone.centre);
    let from_middle = (2.0 * point - zone.low - zone.high) / (zone.high - zone.low) * zone.round_axes;
    let in_shape = all(point >= zone.low) && all(point <= zone.high) && dot(from_middle, from_middle) <= 1.0;
    return in_shape != (zone.is_outside != 0u);
}

fn sign_in(lane: u32) {
    if lane == 0u {
        atomicAdd(&findings.workgroups_done, 1u);
    }
}

fn record_speeds(index: u32) {
    // A ghost, whose id has the highest bit set, is measured by the rank that owns it.
    let id = id_of(index);
    if id >= 0x80000000u && id != NO_ID {
        return;
    }
    let bits = bitcast<vec3<u32>>(abs(velocity_of(index)));
    for (var axis = 0u; axis < 3u; axis++) {
        // Few particles set a record, and reading costs less than writing.
        if bits[axis] > atomicLoad(&findings.top_speeds[axis]) {
            atomicMax(&findings.top_speeds[axis], bits[axis]);
        }
    }
}

// Lists the index, the id and the first zone of each particle that is in any. It counts on past the room.
@compute @workgroup_size(WORKGROUP)
fn find(@builtin(global_invocation_id) thread: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    sign_in(lane);
    let index = part.first + thread.x;
    if index >= part.end {
        return;
    }
    record_speeds(index);
    for (var zone = 0u; zone < job.zones; zone++) {
        if holds(zones[zone], index) {
            let at = 3u * atomicAdd(&findings.count, 1u);
            if at + 3u <= arrayLength(&findings.words) {
                findings.words[at] = index;
                findings.words[at + 1u] = id_of(index);
                findings.words[at + 2u] = zone;
            }
            return;
        }
    }
}

fn bin_at(point: vec3<f32>) -> vec3<u32> {
    return vec3<u32>(clamp(point * job.bins_per_length, vec3(0.0), vec3(f32(BINS - 1u))));
}

// Sets the word of each ball that a particle overlaps.
@compute @workgroup_size(WORKGROUP)
fn block(@builtin(global_invocation_id) thread: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    sign_in(lane);
    let index = part.first + thread.x;
    if index >= part.end {
        return;
    }
    let point = position_of(index, job.centre);
    let radius = max(radius_of(index), job.smallest_radius);
    let reach = radius + job.largest_ball;
    if any(point + reach < vec3(0.0)) || any((point - reach) * job.bins_per_length > vec3(f32(BINS))) {
        return;
    }
    let low = bin_at(point - reach);
    let high = bin_at(point + reach);
    for (var z = low.z; z <= high.z; z++) {
        for (var y = low.y; y <= high.y; y++) {
            let row = (z * BINS + y) * BINS;
            for (var ball = bin_starts[row + low.x]; ball < bin_starts[row + high.x + 1u]; ball++) {
                if distance(point, balls[ball].xyz) < radius + balls[ball].w {
                    findings.words[ball] = 1u;
                }
            }
        }
    }
}


