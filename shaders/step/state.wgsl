// The buffers of particles with neighbour lists, and the accessors that their kernels share. `gpu/step/uniforms.rs`
// mirrors the structs, and `system/store/lattice.rs` explains anchors, offsets and fine positions.
//
// The host defines SPHERES, HISTORY_WIDTH, REACH, LEVELS, THERMOSTAT, SCHEDULED, FLAT, COMPENSATED, LARGE_SPHERES,
// WALLS, REFLECTING_WALLS, COLUMN_SUMS and MAX_STAGED. They are constants because, if a branch depends only on a
// uniform, lavapipe may recompile and leak the shader at each dispatch. `gpu/faults.rs` defines the fault codes, and
// `gpu/step/columns.rs` the declared columns.

#import primitives/compensation
#import fields/timetable

const WORKGROUP = 64u;
const MAX_SLICES = 64u;
const MAX_LEVELS = 20u;
const SCHEDULED_STEPS = 256u;

// The bit of a list entry that is set if the entry has contact history.
const HAS_HISTORY = 0x80000000u;
// List entries from this value upwards name sides of the box.
const FIRST_SIDE = 0x7ffffff8u;

// The bit of an id that marks a ghost. What a step computes for a ghost is discarded. See
// `shaders/step/subdomain.wgsl`.
const GHOST = 0x80000000u;

// The value that replaces an inverse mass in `motions` to show that the record holds a force from the walls.
const HAS_WALL_FORCE = -1.0;

// A contact's history is loaded and stored in records of three values. The last record may have fewer.
const HISTORY_RECORDS = (HISTORY_WIDTH + 2u) / 3u;

// The cell grid of one size level. Each bucket of its table holds the particles of one cell, or of several cells with
// the same hash.
struct Level {
    // The size of a cell along each axis, in anchors.
    widths: vec3<u32>,
    above: f32,
    first_cell: vec3<u32>,
    reach: f32,
    // The multipliers that map a cell to a bucket: for its run of cells along x, its y index and its z index.
    factors: vec3<u32>,
    hash_shift: u32,
    // The number of cells along each axis.
    totals: vec3<u32>,
    run_bits: u32,
    // The level's first bucket in the table.
    base: u32,
    buckets: u32,
}

struct WallLayout {
    images: u32,
    // The number of rows in `wall_set` between the poses of consecutive steps, or 0 if no wall moves.
    wall_pose_stride: u32,
    // The rows at which the sections of spheres and of listed primitives start in `wall_work`.
    first_sphere: u32,
    first_entry: u32,
}

// The constants of a run, in internal units.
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
    // A zero that the compiler cannot see, with which `fenced` keeps it from rearranging arithmetic.
    zero: u32,
    // The boundary of each axis: 0 for a wall, 1 for periodic and 2 for open.
    boundary: vec3<u32>,
    restitution: f32,
    low_sides: vec3<u32>,
    // The fraction of a velocity that the thermostat removes in one step.
    lost: f32,
    high_sides: vec3<u32>,
    // The standard deviation of the velocity that the thermostat adds in one step, for a mass of 1.
    spread: f32,
    seed: vec2<u32>,
    slice_count: u32,
    history_buffer_capacity: u32,
    // The dispatch sizes, in workgroups, for a kernel over all particles and for the prefix sum.
    particle_grid: vec2<u32>,
    scan_grid: vec2<u32>,
    // The number of particles that fit in each half of a buffer.
    capacity: u32,
    steps_between_listings: u32,
    // The number of workgroups in one step, summed over all slices.
    step_workgroups: u32,
    gravitational_constant: f32,
    @align(16) walls: WallLayout,
    levels: array<Level, MAX_LEVELS>,
    slice_grids: array<vec4<u32>, MAX_SLICES>,
    // With SCHEDULED, the thermostat's drift and spread at each step of the batch, by the step's number modulo the
    // length. `system/laws/thermostat.rs` explains them.
    thermostat_steps: array<vec4<f32>, SCHEDULED_STEPS>,
    timetable: Timetable,
}

// Consecutive particles of one level, whose lists share a buffer.
struct Slice {
    first: u32,
    count: u32,
    // The number of slots in each particle's list.
    width: u32,
    index: u32,
    grid_width: u32,
    // The number of levels that the slice searches, from the coarsest. Particles of finer levels list the slice's
    // instead.
    levels_searched: u32,
    // The number of particles that are large spheres relative to this slice. They come first in the buffers.
    first_peer: u32,
    // The number of particles that are large spheres relative to the finest level.
    large_spheres: u32,
}

// The state that `step/control` plans dispatches from, and that the host reads to follow the run.
struct Control {
    // The step number. This field and the next three are as of the last plan, and `turn` counts the steps since.
    step: u32,
    has_stepped: u32,
    // Whether the velocities are half a step behind the positions.
    is_staggered: u32,
    // The half of `fine_positions`, `motions` and `spins` that is current.
    side: u32,
    // The half of `anchors` and `offsets` that is current.
    order_side: u32,
    // Whether some particle has moved more than half the skin, so that the lists may miss a pair.
    stale: atomic<u32>,
    // Whether the next rebuild must use the anchors and the history buffer as they are: at the start, or after an
    // overflow.
    restoring: u32,
    // Whether stale lists wait for the host, which must rebuild together with the other ranks.
    defers_rebuilds: u32,
    overflowed: atomic<u32>,
    fault: atomic<u32>,
    // The lowest id with each kind of fault. The bits are inverted, so that `atomicMax` finds it.
    faulty_ids: array<atomic<u32>, FAULT_CODES>,
    history_buffer_used: atomic<u32>,
    rebuilds: u32,
    // The number of times that `plan_rebuild` has run, whether or not a rebuild was due.
    rebuilds_offered: u32,
    // The number of plans so far, which shows the host that the device is making progress.
    plans: u32,
    // The number of steps that may run after the last plan. A step that fails or makes the lists stale is the last.
    steps_allowed: atomic<u32>,
    rebuilding: u32,
    // The number of workgroups that have run since the last plan.
    workgroups_done: atomic<u32>,
    // The number of steps for which the wall lists remain valid.
    wall_lists_left: u32,
    // Whether the wall lists are being rebuilt.
    listing_walls: u32,
    spheres_near_walls: atomic<u32>,
    wall_entries: atomic<u32>,
    wall_contacts: atomic<u32>,
    // The length of the longest neighbour list that did not fit, for each slice.
    longest: array<atomic<u32>, MAX_SLICES>,
    // The running totals, and what small spheres add to each large sphere in this step. See `gpu/step/sums.rs`.
    sums: array<atomic<u32>>,
}

// The steps that the host has asked for.
struct Goal {
    step: u32,
    first_step: u32,
}

// Group 0 lasts as long as the particles fit. Group 1 belongs to one slice, and is replaced whenever a list overflows.
@group(0) @binding(0) var<uniform> model: Model;
@group(0) @binding(1) var<uniform> goal: Goal;
@group(0) @binding(2) var<storage, read_write> control: Control;
// The next five buffers each have two halves: the current values, and those being written. With COMPENSATED, `offsets`,
// `motions` and `spins` have two more halves for the Kahan compensations, and `order_side` selects the current one. The
// last word of an offset's compensation holds the particle's group.
//
// Each particle's anchor, followed by the bits of a sphere's radius or by a point particle's kind.
#array 0 3 read_write anchors: vec4<u32> { w: u32 }
// The bits of each particle's offset, followed by its id.
#array 0 4 read_write offsets: vec4<u32> { w: u32 }
// Each particle's fine position, followed by the same last word as in `anchors`.
#array 0 5 read_write fine_positions: vec4<u32>
// Each particle's velocity, followed by its inverse mass. The declared columns follow in halves of their own.
#array 0 6 read_write motions: vec4<f32> { w: f32 }
// Each sphere's angular velocity, followed by its kind.
#array 0 7 read_write spins: vec4<f32> { w: f32 }

// Sections of `model.capacity` words. `shaders/neighbours/search.wgsl` describes the first, and `wall_link_at` the
// last.
#array 0 12 read_write sorting: u32

@group(1) @binding(0) var<uniform> slice: Slice;
// The slice's neighbour lists, in rows with one word for each particle so that accesses coalesce. The first row holds
// the neighbour counts, and one row of entries follows for each slot. For spheres, each slot then has a row for each
// value of its history. Staged point particles have each workgroup's directory there instead.
#array 1 1 read_write lists: u32

// Returns an invocation's particle index. The width is a uniform, since DirectX 12 gives 0 for `num_workgroups` in an
// indirect dispatch.
fn particle_of(id: vec3<u32>) -> u32 {
    return id.y * model.particle_grid.x * WORKGROUP + id.x;
}

// The number of steps dispatched between the last plan and this step. Counting them saves a plan before every step.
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

// Makes this step the last until the next plan. Invocations that read the count concurrently still find this step
// allowed.
fn allow_no_more_steps() {
    atomicMin(&control.steps_allowed, turn + 1u);
}

// Returns the index in `sorting` of two words: the first of the wall contacts that a sphere had before `step`, and
// their count.
fn wall_link_at(order_side: u32, step: u32, index: u32) -> u32 {
    return 2u * ((3u + 2u * order_side + step % 2u) * model.capacity + index);
}

// The index of this invocation's particle within the slice.
var<private> own: u32;
// The length of a row of `lists`: the slice's particle count, rounded up to whole workgroups.
var<private> row_length: u32;
var<private> first_history_row: u32;

// Sets the three variables above. Returns false for the spare invocations of the last workgroups.
fn take_particle(id: vec3<u32>) -> bool {
    own = id.y * slice.grid_width * WORKGROUP + id.x;
    row_length = (slice.count + WORKGROUP - 1u) / WORKGROUP * WORKGROUP;
    first_history_row = slice.width + 1u;
    return own < slice.count;
}

// Returns the index in `lists` of this particle's entry in a slot.
fn entry_at(slot: u32) -> u32 {
    return (slot + 1u) * row_length + own;
}

// Returns the index in `lists` of the word that names the particle which this workgroup stages at `place`. The word at
// place MAX_STAGED holds the number of staged particles.
fn directory_at(place: u32) -> u32 {
    return (first_history_row + place / WORKGROUP) * row_length + own / WORKGROUP * WORKGROUP + place % WORKGROUP;
}

// Returns the index in `lists` of the first value in one record of a slot's history.
fn history_at(slot: u32, record: u32) -> u32 {
    return (first_history_row + slot * HISTORY_WIDTH + 3u * record) * row_length + own;
}

// Returns whether a record of a history has this component.
fn history_has(record: u32, component: u32) -> bool {
    return HISTORY_WIDTH % 3u == 0u || 3u * record + component < HISTORY_WIDTH;
}

fn load_listed_history(slot: u32, record: u32) -> vec3<f32> {
    let at = history_at(slot, record);
    var bits = vec3(lists_at(at), 0u, 0u);
    if history_has(record, 1u) {
        bits.y = lists_at(at + row_length);
    }
    if history_has(record, 2u) {
        bits.z = lists_at(at + 2u * row_length);
    }
    return bitcast<vec3<f32>>(bits);
}

fn store_listed_history(slot: u32, record: u32, values: vec3<f32>) {
    let at = history_at(slot, record);
    let bits = bitcast<vec3<u32>>(values);
    set_lists(at, bits.x);
    if history_has(record, 1u) {
        set_lists(at + row_length, bits.y);
    }
    if history_has(record, 2u) {
        set_lists(at + 2u * row_length, bits.z);
    }
}

// Returns the index in `motions` of one record of a particle's declared columns, given the index of its velocity.
fn column_record_at(record: u32, at: u32) -> u32 {
    return at + (FIRST_COLUMN_HALF + 2u * record) * model.capacity;
}

fn fine_position(anchor: vec3<u32>, offset: vec3<f32>) -> vec3<u32> {
    return (anchor << model.shift) + bitcast<vec3<u32>>(vec3<i32>(round(offset / model.fine_quantum)));
}

// Returns a position measured from the lattice's origin, and wrapped into the box along periodic axes.
fn place_of(anchor: vec3<u32>, offset: vec3<f32>) -> vec3<f32> {
    let place = side_gaps(anchor, offset, false);
    let period = select(vec3(0.0), vec3<f32>(model.high_sides - model.low_sides) * model.quantum, model.boundary == vec3(1u));
    return place + select(vec3(0.0), period, place < vec3(0.0)) - select(vec3(0.0), period, place >= period);
}

// Returns a sphere's overlaps with the three low or high sides of the box. The offset is added last, since a stiff
// sphere's overlap is only a few ulps of its radius.
fn side_depths(anchor: vec3<u32>, offset: vec3<f32>, radius: f32, high: bool) -> vec3<f32> {
    return fenced(radius - side_gaps(anchor, vec3(0.0), high), model.zero) - offset * select(1.0, -1.0, high);
}

// Returns a point's distances from the three low or high sides of the box, which are positive inside it.
fn side_gaps(anchor: vec3<u32>, offset: vec3<f32>, high: bool) -> vec3<f32> {
    let anchors_away = bitcast<vec3<i32>>(anchor - select(model.low_sides, model.high_sides, high));
    return (vec3<f32>(anchors_away) * model.quantum + offset) * select(1.0, -1.0, high);
}

// Records a particle's fault and stops further steps. Faults of ghosts are ignored.
fn report(fault: u32, id: u32) {
    if id >= GHOST {
        return;
    }
    atomicMax(&control.fault, fault);
    atomicMax(&control.faulty_ids[fault], ~id);
    allow_no_more_steps();
}

// Reports a fault if this invocation's loops were cut short. Lavapipe silently ends all of an invocation's loops after
// 65,535 iterations, in which case the loop here ends early too.
fn check_loops(id: u32) {
    var turns = 0u;
    for (; turns < 2u + (id >> 31u); turns++) {}
    if turns != 2u {
        report(LOOP_CUT_SHORT, id);
    }
}
