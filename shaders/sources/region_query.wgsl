// Finds the particles in zones, for sinks, and tests whether places are free, for feeds. The host,
// `gpu/sources/region_query.rs`, adds a source (see `common.wgsl`). All lengths and speeds are in that source's units.

const WORKGROUP = 256u;
// The number of bins along each axis of the balls' bounding box.
const BINS = 16u;

// A zone, as in `geometry/zone.rs`. Its corners are measured from `centre`.
struct Zone {
    centre: vec3<f32>,
    is_outside: u32,
    low: vec3<f32>,
    high: vec3<f32>,
    round_axes: vec3<f32>,
}

struct Job {
    // The low corner of the balls' bounding box. The balls' centres are measured from it.
    centre: vec3<f32>,
    // The radius of the largest ball.
    largest_ball: f32,
    bins_per_length: vec3<f32>,
    // The least radius that a particle is taken to have, which matters for points.
    smallest_radius: f32,
    zones: u32,
}

struct Findings {
    // The host checks this count, to detect a dispatch that was killed.
    workgroups_done: atomic<u32>,
    // The number of hits, which may exceed the room in `words`.
    count: atomic<u32>,
    // The bits of the highest speed along each axis. Non-negative floats have the same order as their bits.
    top_speeds: array<atomic<u32>, 3>,
    words: array<u32>,
}

@group(0) @binding(0) var<uniform> job: Job;
@group(0) @binding(2) var<storage, read_write> findings: Findings;
@group(0) @binding(3) var<storage, read> zones: array<Zone>;
// The balls' centres and radii, sorted by bin, and the index at which each bin starts.
@group(0) @binding(4) var<storage, read> balls: array<vec4<f32>>;
@group(0) @binding(5) var<storage, read> bin_starts: array<u32>;
fn holds(zone: Zone, index: u32) -> bool {
    let point = position_of(index, zone.centre);
    let from_middle = (2.0 * point - zone.low - zone.high) / (zone.high - zone.low) * zone.round_axes;
    let in_shape = all(point >= zone.low) && all(point <= zone.high) && dot(from_middle, from_middle) <= 1.0;
    return in_shape != (zone.is_outside != 0u);
}

fn count_workgroup(lane: u32) {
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
        // Few particles raise the maximum, and an atomic load costs less than an atomic write.
        if bits[axis] > atomicLoad(&findings.top_speeds[axis]) {
            atomicMax(&findings.top_speeds[axis], bits[axis]);
        }
    }
}

// Appends the index, the id and the first containing zone of each particle that lies in any zone. Hits that do not fit
// are still counted.
@compute @workgroup_size(WORKGROUP)
fn find(@builtin(global_invocation_id) thread: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    count_workgroup(lane);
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

// Sets `findings.words[ball]` to 1 for each ball that a particle overlaps.
@compute @workgroup_size(WORKGROUP)
fn block(@builtin(global_invocation_id) thread: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    count_workgroup(lane);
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


