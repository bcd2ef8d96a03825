// The buffers of particles with neighbours. `system/store/lattice.rs` explains anchors, offsets and fine positions.
// The host defines SPHERES, SPRINGS, LEVELS, THERMOSTAT, REMAINDERS, BOULDERS, WALLS and MOST_STAGED. They are constants,
// since lavapipe may compile a shader anew for each dispatch, and leak it, if a branch depends on a uniform alone.

#import primitives/compensation
#import fields/timetable

const WORKGROUP = 64u;
const MOST_SLICES = 64u;
const MOST_LEVELS = 20u;

// In a list: the entry has a stretched spring; and entries from here up are sides of the box.
const STRETCHED = 0x80000000u;
const FIRST_SIDE = 0x7ffffff8u;

// In an id: the particle is another rank's, and what a step makes of it does not count. See `shaders/step/subdomain.wgsl`.
const GHOST = 0x80000000u;

// In place of an inverse mass: the walls have left a force here.
const PUSHED = -1.0;

// `gpu/step/uniforms.rs` has the same numbers.
// Of several in one step, the highest is reported.
const TOO_FAST = 1u;
const CRUSHED = 2u;
const FIELD = 3u;
const OUT_OF_RANGE = 4u;
const LOOP_CUT_SHORT = 5u;
const JOB_KILLED = 6u;
const THROUGH_WALL = 7u;
const FAULTS = 8u;

// Each bucket of the table holds the particles of one cell, or of several that hash alike.
struct Level {
    widths: vec3<u32>,
    above: f32,
    first_cell: vec3<u32>,
    reach: f32,
    // What the run of cells along x, the y and the z cell are multiplied by.
    factors: vec3<u32>,
    hash_shift: u32,
    // The cells of each axis.
    totals: vec3<u32>,
    run_bits: u32,
    base: u32,
    buckets: u32,
}

struct WallLayout {
    images: u32,
    // Rows of `wall_set` from one step's stances to the next's; 0 if nothing moves.
    wall_pose_stride: u32,
    // Rows of `wall_work`.
    first_sphere: u32,
    first_entry: u32,
}

struct Model {
    quantum: vec3<f32>,
    dt: f32,
    fine_quantum: vec3<f32>,
    skin: f32,
    gravity: vec3<f32>,
    longest_move: f32,
    shift: vec3<u32>,
    count: u32,
    bits: vec3<u32>,
    zero: u32,
    // 0 for a wall, 1 for periodic, 2 for open.
    boundary: vec3<u32>,
    restitution: f32,
    low_sides: vec3<u32>,
    // The share of a velocity that the thermostat takes.
    lost: f32,
    high_sides: vec3<u32>,
    spread: f32,
    seed: vec2<u32>,
    slice_count: u32,
    history_buffer_capacity: u32,
    // Workgroups for all particles, and for the scan.
    particle_grid: vec2<u32>,
    scan_grid: vec2<u32>,
    // The particles that each half of a buffer has room for.
    capacity: u32,
    steps_between_listings: u32,
    // Of all slices together.
    step_workgroups: u32,
    gravitational_constant: f32,
    @align(16) walls: WallLayout,
    levels: array<Level, MOST_LEVELS>,
    slice_grids: array<vec4<u32>, MOST_SLICES>,
    timetable: Timetable,
}

// Consecutive particles of one level, whose lists share a buffer.
struct Slice {
    first: u32,
    count: u32,
    width: u32,
    index: u32,
    grid_width: u32,
    // Its particles search the levels before this one. Finer ones find them instead.
    levels_searched: u32,
    // The particles before this one are boulders to them.
    first_peer: u32,
    // The particles before this one are boulders to the finest level.
    large_spheres: u32,
}

struct Control {
    // This and the next three are as of the last plan. See `turn`.
    step: u32,
    has_stepped: u32,
    // The velocities are half a step behind.
    is_staggered: u32,
    // Which half of `fine_positions`, `motions` and `spins` is current, and which of `anchors` and `offsets`.
    side: u32,
    order_side: u32,
    // Some particle has moved over half the skin, so the lists may miss a pair.
    stale: atomic<u32>,
    // The lists are to be built from the anchors and the stash as they are, at the start or after they overflowed.
    restoring: u32,
    // Stale lists wait for the host, which has the other ranks to ask.
    defers_rebuilds: u32,
    overflowed: atomic<u32>,
    fault: atomic<u32>,
    // For each kind of fault. Inverted, so that the largest is the lowest id.
    faulty_ids: array<atomic<u32>, FAULTS>,
    history_buffer_used: atomic<u32>,
    rebuilds: u32,
    // Whether they were due or not.
    rebuilds_offered: u32,
    // It shows the host that the device is at work.
    plans: u32,
    // Of those after the last plan. A step that makes the lists stale, or fails, is the last.
    steps_allowed: atomic<u32>,
    rebuilding: u32,
    // Since the last plan.
    workgroups_done: atomic<u32>,
    // How many more steps the lists of walls hold for, and whether they are being made.
    wall_lists_left: u32,
    listing_walls: u32,
    spheres_near_walls: atomic<u32>,
    wall_entries: atomic<u32>,
    wall_contacts: atomic<u32>,
    // The longest list of each slice that did not fit.
    longest: array<atomic<u32>, MOST_SLICES>,
    // For each boulder: what its fines have added up in this step. See `shaders/contact/large_spheres.wgsl`.
    sums: array<atomic<u32>>,
}

// The steps that the host has asked for.
struct Goal {
    step: u32,
    first_step: u32,
}

// Group 0 lasts while the particles fit. Group 1 is one slice's, and is replaced whenever a list overflows.
@group(0) @binding(0) var<uniform> model: Model;
@group(0) @binding(1) var<uniform> goal: Goal;
@group(0) @binding(2) var<storage, read_write> control: Control;
// These five hold each particle twice: its current values, and those being written. With REMAINDERS, `offsets`,
// `motions` and `spins` go on with two more halves, of what rounding has left out, which follow `order_side`.
// The last word of an offset's remainder is the group.
// The anchor; and the bits of a sphere's radius, or a point's kind.
@group(0) @binding(3) var<storage, read_write> anchors: array<vec4<u32>>;
// The bits of the offset, and the id.
@group(0) @binding(4) var<storage, read_write> offsets: array<vec4<u32>>;
// The fine position, and the same last word as the anchor.
@group(0) @binding(5) var<storage, read_write> fine_positions: array<vec4<u32>>;
// The velocity, and the inverse mass.
@group(0) @binding(6) var<storage, read_write> motions: array<vec4<f32>>;
// For spheres: the spin, and the kind.
@group(0) @binding(7) var<storage, read_write> spins: array<vec4<f32>>;

// Sections of `model.capacity` words. See `wall_link_at`, and `shaders/neighbours/search.wgsl` for those before.
@group(0) @binding(12) var<storage, read_write> sorting: array<u32>;

@group(1) @binding(0) var<uniform> slice: Slice;
// Rows with a word for each particle, so that accesses coalesce: its number of neighbours, an entry for each slot,
// and then the bits of the three parts of each slot's SPRINGS, or for points each workgroup's directory.
@group(1) @binding(1) var<storage, read_write> lists: array<u32>;

// Widths come from uniforms: on DirectX 12, `num_workgroups` is 0 in an indirect dispatch.
fn particle_of(id: vec3<u32>) -> u32 {
    return id.y * model.particle_grid.x * WORKGROUP + id.x;
}

// How many steps have been dispatched since the last plan, before this one. So a step needs no dispatch to plan it.
var<private> turn: u32;

fn step_now() -> u32 {
    return control.step + turn;
}

fn side_now() -> u32 {
    return control.side ^ (turn % 2u);
}

fn time_since_forces() -> f32 {
    return select(0.0, model.dt, control.has_stepped + turn > 0u);
}

// Others of this dispatch may be reading the count, and find their turn allowed either way.
fn allow_no_more_steps() {
    atomicMin(&control.steps_allowed, turn + 1u);
}

// The first of a sphere's contacts with walls before this step, and in the next word how many it has.
fn wall_link_at(order_side: u32, step: u32, index: u32) -> u32 {
    return 2u * ((3u + 2u * order_side + step % 2u) * model.capacity + index);
}

// This invocation's particle within the slice, and the slice's count in whole workgroups.
var<private> own: u32;
var<private> row_length: u32;
var<private> first_spring_row: u32;

// Returns false for the spare invocations of the last workgroups.
fn take_particle(id: vec3<u32>) -> bool {
    own = id.y * slice.grid_width * WORKGROUP + id.x;
    row_length = (slice.count + WORKGROUP - 1u) / WORKGROUP * WORKGROUP;
    first_spring_row = slice.width + 1u;
    return own < slice.count;
}

fn entry_at(slot: u32) -> u32 {
    return (slot + 1u) * row_length + own;
}

// The index of the point that this workgroup stages at a place. The place MOST_STAGED has how many there are.
fn directory_at(place: u32) -> u32 {
    return (first_spring_row + place / WORKGROUP) * row_length + own / WORKGROUP * WORKGROUP + place % WORKGROUP;
}

fn spring_at(slot: u32, spring: u32) -> u32 {
    return (first_spring_row + 3u * (slot * SPRINGS + spring)) * row_length + own;
}

fn load_spring(at: u32) -> vec3<f32> {
    return bitcast<vec3<f32>>(vec3(lists[at], lists[at + row_length], lists[at + 2u * row_length]));
}

fn store_spring(at: u32, displacement: vec3<f32>) {
    let bits = bitcast<vec3<u32>>(displacement);
    lists[at] = bits.x;
    lists[at + row_length] = bits.y;
    lists[at + 2u * row_length] = bits.z;
}

fn fine_position(anchor: vec3<u32>, offset: vec3<f32>) -> vec3<u32> {
    return (anchor << model.shift) + bitcast<vec3<u32>>(vec3<i32>(round(offset / model.fine_quantum)));
}

// From the lattice's origin, and within a periodic box.
fn place_of(anchor: vec3<u32>, offset: vec3<f32>) -> vec3<f32> {
    let place = side_gaps(anchor, offset, false);
    let period = select(vec3(0.0), vec3<f32>(model.high_sides - model.low_sides) * model.quantum, model.boundary == vec3(1u));
    return place + select(vec3(0.0), period, place < vec3(0.0)) - select(vec3(0.0), period, place >= period);
}

// How deep a sphere is in the low or the high walls. The offset comes last, since a stiff sphere's overlap is only a few
// spacings of its radius.
fn side_depths(anchor: vec3<u32>, offset: vec3<f32>, radius: f32, high: bool) -> vec3<f32> {
    return fenced(radius - side_gaps(anchor, vec3(0.0), high), model.zero) - offset * select(1.0, -1.0, high);
}

// From a wall, and positive inside the box.
fn side_gaps(anchor: vec3<u32>, offset: vec3<f32>, high: bool) -> vec3<f32> {
    let anchors_away = bitcast<vec3<i32>>(anchor - select(model.low_sides, model.high_sides, high));
    return (vec3<f32>(anchors_away) * model.quantum + offset) * select(1.0, -1.0, high);
}

fn report(fault: u32, id: u32) {
    if id >= GHOST {
        return;
    }
    atomicMax(&control.fault, fault);
    atomicMax(&control.faulty_ids[fault], ~id);
    allow_no_more_steps();
}

// Lavapipe ends all of an invocation's loops after 65,535 iterations, silently. This one then ends early too.
fn check_loops(id: u32) {
    var turns = 0u;
    for (; turns < 2u + (id >> 31u); turns++) {}
    if turns != 2u {
        report(LOOP_CUT_SHORT, id);
    }
}
