// Free flight on the GPU, which `gpu/flight/free_flight.rs` dispatches. `cpu/flight/free_flight.rs` is its CPU twin. An
// invocation keeps a few coordinates of one axis in registers for all the steps of a dispatch.
//
// The host defines `real`, WORKGROUP, VECTORS (the vectors for each invocation), SKIPS (whether to skip the tests of
// sides that are out of reach) and MAY_REGROUP (whether the compiler may reassociate additions).
//
// A compiler that reassociates may merge the additions of consecutive steps, and the result would then depend on how
// the steps are grouped into dispatches. So a step adds only through `plus` and `minus`, which hide the addition.

// Values of `Axis.boundary`. A wall is 0.
const OPEN = 2;
const PERIODIC = 1;
// The number of steps that one call of `sides_in_reach` looks ahead.
const SEGMENT = 128u;

alias Lanes = vec4<real>;

// The constants of one axis. `Axis` in `system/laws/flight.rs` explains most of them.
struct Axis {
    boundary: real,
    dt: real,
    kick: real,
    low: real,
    high: real,
    bounce: real,
    slack: real,
    // The largest magnitude that a coordinate may have before it counts as an overflow.
    largest: real,
    // The number 1, as a value that the compiler cannot fold away.
    one: real,
}

struct Status {
    // The steps taken, summed over workgroups. A shortfall tells the host that a job was killed or a loop was cut
    // short.
    steps: atomic<u32>,
    // Set to 1 if a particle escaped from the box or overflowed.
    escaped: atomic<u32>,
}

@group(0) @binding(0) var<storage, read> axes: array<Axis, 3>;
@group(0) @binding(1) var<uniform> steps: vec4<u32>;
// The positions, and the displacements per step (v·dt). Each buffer holds all x values, then all y, then all z, with
// each axis padded to whole workgroups.
@group(0) @binding(2) var<storage, read_write> positions: array<Lanes>;
@group(0) @binding(3) var<storage, read_write> moves: array<Lanes>;
@group(0) @binding(4) var<storage, read_write> status: Status;

// The end step of the last segment in which a particle of the workgroup could reach the low side, and the high side.
var<workgroup> near_in: array<atomic<u32>, 2>;

var<private> axis: Axis;
// This invocation's positions and displacements per step.
var<private> x: array<Lanes, VECTORS>;
var<private> u: array<Lanes, VECTORS>;
// The furthest that a particle has gone past a wall, or on a periodic axis its longest move in one step.
var<private> deepest: Lanes;

// Returns the index of an invocation's first vector. Adjacent invocations take adjacent vectors, so accesses coalesce.
fn first_vector(group: vec3<u32>, lane: u32) -> u32 {
    return group.y * (arrayLength(&moves) / 3u) + group.x * WORKGROUP * VECTORS + lane;
}

// Converts v to v·dt, before the first step.
@compute @workgroup_size(WORKGROUP)
fn scale(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    for (var i = 0u; i < VECTORS; i++) {
        moves[first_vector(group, lane) + i * WORKGROUP] *= axes[group.y].dt;
    }
}

// `plus` and `minus` round exactly as `+` and `-` do, whether or not the FMA is fused, and also cost one instruction.
fn plus(a: Lanes, b: Lanes) -> Lanes {
    if MAY_REGROUP {
        return fma(a, Lanes(axis.one), b);
    }
    return a + b;
}

fn minus(a: Lanes, b: Lanes) -> Lanes {
    if MAY_REGROUP {
        return fma(b, Lanes(-axis.one), a);
    }
    return a - b;
}

fn integrate(i: u32) {
    u[i] = plus(u[i], Lanes(axis.kick));
    x[i] = plus(x[i], u[i]);
}

// Takes one step of vector `i`, and reflects it off either wall.
fn reflect(i: u32) {
    integrate(i);
    let wall = min(max(x[i], Lanes(axis.low)), Lanes(axis.high));
    let depth = minus(wall, x[i]);
    x[i] = plus(depth, wall);
    u[i] = select(u[i] * axis.bounce, u[i], depth == Lanes(0));
    deepest = max(deepest, abs(depth));
}

// Takes one step and reflects off one wall. It is cheaper than `reflect`, and is used when the other is out of reach.
fn reflect_off_one(i: u32, is_low: bool) {
    integrate(i);
    let wall = Lanes(select(axis.high, axis.low, is_low));
    let past = select(wall, x[i], is_low) < select(x[i], wall, is_low);
    x[i] = select(x[i], plus(minus(wall, x[i]), wall), past);
    u[i] = select(u[i], u[i] * axis.bounce, past);
}

// Takes one step of vector `i` along a periodic axis.
fn wrap(i: u32) {
    integrate(i);
    deepest = max(deepest, abs(u[i]));
    x[i] = select(x[i], minus(Lanes(axis.high), minus(Lanes(axis.low), x[i])), x[i] < Lanes(axis.low));
    x[i] = select(x[i], minus(Lanes(axis.low), minus(Lanes(axis.high), x[i])), x[i] >= Lanes(axis.high));
}

// Returns whether any of the invocation's particles might pass the low side, and the high side, within `count` steps. A
// bounce never speeds a particle up, so the bound on the length of its path holds whether it bounces or not.
fn sides_in_reach(count: u32) -> vec2<bool> {
    let k = real(count);
    let extra = k * (0.501 * (k + 1) * abs(axis.kick) + axis.slack);
    var near = vec2(false);
    for (var i = 0u; i < VECTORS; i++) {
        let reach = abs(u[i]) * (1.001 * k) + extra;
        near |= vec2(any(x[i] - reach < Lanes(axis.low)), any(x[i] + reach >= Lanes(axis.high)));
    }
    return near & vec2(axis.boundary != OPEN);
}

fn integrate_all() { for (var i = 0u; i < VECTORS; i++) { integrate(i); } }
fn reflect_all() { for (var i = 0u; i < VECTORS; i++) { reflect(i); } }
fn low_all() { for (var i = 0u; i < VECTORS; i++) { reflect_off_one(i, true); } }
fn high_all() { for (var i = 0u; i < VECTORS; i++) { reflect_off_one(i, false); } }
fn wrap_all() { for (var i = 0u; i < VECTORS; i++) { wrap(i); } }

// Takes `steps.x` steps. The y index of the workgroup selects the axis.
@compute @workgroup_size(WORKGROUP)
fn fly(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let first = first_vector(group, lane);
    axis = axes[group.y];
    for (var i = 0u; i < VECTORS; i++) {
        x[i] = positions[first + i * WORKGROUP];
        u[i] = moves[first + i * WORKGROUP];
    }
    if SKIPS {
        atomicStore(&near_in[lane % 2u], 0u);
        workgroupBarrier();
    }
    var taken = 0u;
    for (var start = 0u; start < steps.x; start += SEGMENT) {
        let end = min(start + SEGMENT, steps.x);
        // The whole workgroup takes the same branch, so that no warp diverges.
        var near = vec2(axis.boundary != OPEN);
        if SKIPS {
            let sides = sides_in_reach(end - start);
            if sides.x {
                atomicStore(&near_in[0], end);
            }
            if sides.y {
                atomicStore(&near_in[1], end);
            }
            workgroupBarrier();
            near = vec2(atomicLoad(&near_in[0]), atomicLoad(&near_in[1])) == vec2(end);
            workgroupBarrier();
        }
        if !any(near) {
            for (; taken + 8u <= end; taken += 8u) {
                integrate_all(); integrate_all(); integrate_all(); integrate_all(); integrate_all(); integrate_all(); integrate_all(); integrate_all();
            }
            for (; taken < end; taken++) { integrate_all(); }
        } else if axis.boundary == PERIODIC {
            for (; taken < end; taken++) { wrap_all(); }
        } else if !near.y {
            for (; taken + 4u <= end; taken += 4u) { low_all(); low_all(); low_all(); low_all(); }
            for (; taken < end; taken++) { low_all(); }
        } else if !near.x {
            for (; taken + 4u <= end; taken += 4u) { high_all(); high_all(); high_all(); high_all(); }
            for (; taken < end; taken++) { high_all(); }
        } else {
            for (; taken + 4u <= end; taken += 4u) { reflect_all(); reflect_all(); reflect_all(); reflect_all(); }
            for (; taken < end; taken++) { reflect_all(); }
        }
    }
    var escaped = any(deepest > Lanes(axis.high - axis.low));
    for (var i = 0u; i < VECTORS; i++) {
        // The limit comes from the host, since a compiler may assume that no value is infinite.
        escaped |= !all(abs(x[i]) <= Lanes(axis.largest));
        positions[first + i * WORKGROUP] = x[i];
        moves[first + i * WORKGROUP] = u[i];
    }
    if escaped {
        atomicStore(&status.escaped, 1u);
    }
    if lane == 0u {
        atomicAdd(&status.steps, taken);
    }
}
