// The job control and the leapfrog step of mutual gravity. `gravity/direct.wgsl` and `gravity/tree.wgsl` import this
// file and supply the force kernels. `gpu/gravity/kernels.rs` is the host code, and `cpu/gravity/solver.rs` the CPU
// twin.
//
// An evaluation of the forces is split into jobs. A job takes one batch of targets, and one part of the sources or of
// the tree walk. That keeps each dispatch short, and each invocation's loops under lavapipe's limit. The device moves
// from job to job without the host: `begin`, `next_job` and `close` write the sizes of the indirect dispatches.
//
// The host defines TREE, WORKGROUP, TARGETS (the targets of an invocation), BATCH (the targets of a job) and PART (the
// sources or nodes that each target visits in a job).

#import gravity/bodies
#import fields/variables



// The entries of `sizes`. They size the tree's build, its stages with one workgroup, the force kernel, and `finish`.
const BUILD = 0u;
const BUILD_ONE = 1u;
const SUM_FORCES = 2u;
const FINISH = 3u;

struct Model {
    gravity: vec3<f32>,
    dt: f32,
    softening_squared: f32,
    // The reciprocal of the softening length, or 0 without softening.
    well_depth: f32,
    // The reciprocal of the tree's opening angle.
    opening: f32,
    // The largest coordinate that a particle may have. Squares overflow beyond it.
    farthest: f32,
    // The grids of workgroups that cover all particles, and one batch.
    particle_grid: vec2<u32>,
    batch_grid: vec2<u32>,
    count: u32,
    // The number 0, as a value that the compiler cannot fold away.
    zero: u32,
    // The range of this rank's targets. With several ranks, the host fills in the others' sums before an evaluation
    // ends.
    first_target: u32,
    end_target: u32,
    @align(16) timetable: Timetable,
}

// The work that the host has asked for.
struct Goal {
    // The value of `control.done` at which to stop.
    evaluations: u32,
    // 1 if the evaluations only observe, and take no step.
    observes: u32,
    // The number of the evaluation that the timetable's first row belongs to.
    first_evaluation: u32,
}

// The progress of the device, which the host reads back.
struct Control {
    // The number of completed evaluations of the forces, whether for a step or for an observation.
    done: u32,
    // 1 if the velocities are half a step behind the positions.
    is_staggered: u32,
    // The lowest row with any fault, or 0 for none. Its bits are inverted, so that atomicMax keeps the lowest row.
    lost_row: atomic<u32>,
    // 1 if some workgroups of a job did not run.
    killed: u32,
    jobs: u32,
    // The lowest row at which a field was not finite, encoded as `lost_row` is.
    row_with_faulty_field: atomic<u32>,
    // 1 while the jobs of an evaluation are summing forces.
    summing: u32,
    // 1 once the sums are complete, until `close` has run.
    finishing: u32,
    batch: u32,
    part: u32,
    // 1 if the current batch needs another part.
    unfinished: atomic<u32>,
    workgroups_done: atomic<u32>,
    // The number of cells of the Morton grid in a unit of length.
    scale: f32,
    // A histogram of the binary exponent of each particle's largest coordinate, from which `scale` is chosen.
    exponents: array<atomic<u32>, 256>,
}

@group(0) @binding(0) var<uniform> model: Model;
@group(0) @binding(1) var<uniform> goal: Goal;
@group(0) @binding(2) var<storage, read_write> control: Control;
// The workgroup counts of the indirect dispatches.
@group(0) @binding(3) var<storage, read_write> sizes: array<vec4<u32>>;
// Each target's acceleration, and the depth of its potential. With a tree, the targets are in Morton order.
#array 0 6 read_write fields: vec4<f32>
// The total mass at exactly each target's position, including its own.
#array 0 7 read_write masses_here: f32
// The bodies in Morton order. The buffer is reused for results, by row: `finish` leaves the synchronised velocity and
// the potential after an observation, and `deliver` leaves the acceleration and the potential.
#array 0 8 read_write sorted: vec4<f32>
// Each body's Morton key, as a high and a low word, and its row.
#array 0 9 read_write keys: vec4<u32> { z: u32 }

// The widths of the grids come from `model`, because on DirectX 12 `num_workgroups` is 0 in an indirect dispatch.
fn particle_of(id: vec3<u32>) -> u32 {
    return id.y * model.particle_grid.x * WORKGROUP + id.x;
}

fn thread_in_batch(id: vec3<u32>) -> u32 {
    return id.y * model.batch_grid.x * WORKGROUP + id.x;
}

fn first_of_batch() -> u32 {
    return model.first_target + control.batch * BATCH;
}

// Returns the entry of `sizes` for a grid of workgroups, or an empty dispatch if it is not wanted.
fn size(grid: vec2<u32>, wanted: bool) -> vec4<u32> {
    return select(vec4(0u), vec4(grid, 1u, 0u), wanted);
}

// Ends an evaluation, and counts it if no particle had a fault.
@compute @workgroup_size(1)
fn close() {
    if control.finishing != 0u && atomicLoad(&control.lost_row) == 0u {
        control.done++;
        control.is_staggered |= 1u - goal.observes;
    }
    control.finishing = 0u;
    sizes[FINISH] = vec4(0u);
}

// Starts an evaluation, unless one is under way, the goal is reached, or there was a fault.
@compute @workgroup_size(1)
fn begin() {
    let begins = control.summing + control.finishing == 0u && control.done != goal.evaluations && atomicLoad(&control.lost_row) + control.killed == 0u;
    control.summing |= u32(begins);
    sizes[BUILD] = size(model.particle_grid, begins);
    sizes[BUILD_ONE] = size(vec2(1u), begins);
    sizes[SUM_FORCES] = size(model.batch_grid, control.summing != 0u);
}

// Moves on to the next part or the next batch, and enables `finish` after the last batch.
@compute @workgroup_size(1)
fn next_job() {
    if control.summing == 0u {
        return;
    }
    control.killed |= u32(atomicExchange(&control.workgroups_done, 0u) != model.batch_grid.x * model.batch_grid.y);
    control.jobs++;
    control.part++;
    if atomicExchange(&control.unfinished, 0u) == 0u {
        control.part = 0u;
        control.batch++;
    }
    if first_of_batch() >= model.end_target {
        control.batch = 0u;
        control.summing = 0u;
        control.finishing = 1u;
        sizes[SUM_FORCES] = vec4(0u);
        sizes[FINISH] = size(model.particle_grid, true);
    }
}

// The positions of this invocation's targets, which all visit the same sources.
var<private> targets: array<vec3<f32>, TARGETS>;
// The running sums of each target's acceleration and depth of the potential.
var<private> sums: array<vec4<f32>, TARGETS>;
// A copy of the uniform, which some compilers would otherwise reload for each source.
var<private> softening_squared: f32;
// The running sum of the mass at exactly each target's position.
var<private> mass_here: array<f32, TARGETS>;

// Adds this job's sums to those of the earlier parts, for the targets from `first` on.
fn store_sums(first: u32, observes: bool) {
    for (var i = 0u; i < TARGETS && first + i < model.count; i++) {
        set_fields(first + i, sums[i] + select(vec4(0.0), fields_at(first + i), control.part > 0u));
        if observes {
            set_masses_here(first + i, mass_here[i] + select(0.0, masses_here_at(first + i), control.part > 0u));
        }
    }
}

fn row_of_target(index: u32) -> u32 {
    if TREE {
        return keys_z_at(index);
    }
    return index;
}

// Returns a target's acceleration and potential. The potential is valid only in an observation.
fn field_at(index: u32, mass: f32) -> vec4<f32> {
    let field = fields_at(index);
    // Other bodies at the target's exact position add to its potential, but its own mass does not.
    return vec4(field.xyz, -field.w - max(masses_here_at(index) - mass, 0.0) * model.well_depth);
}

// Writes each particle's acceleration and potential by row. It replaces `finish` when another kernel takes the step.
@compute @workgroup_size(WORKGROUP)
fn deliver(@builtin(global_invocation_id) thread: vec3<u32>) {
    let index = particle_of(thread);
    if index < model.count {
        let row = row_of_target(index);
        set_sorted(row, field_at(index, bodies_w_at(row)));
    }
}

// Adds uniform gravity and the user's fields, and then takes a leapfrog step or records an observation.
@compute @workgroup_size(WORKGROUP)
fn finish(@builtin(global_invocation_id) thread: vec3<u32>) {
    let index = particle_of(thread);
    if index >= model.count {
        return;
    }
    let row = row_of_target(index);
    let body = load_body(row);
    let field = field_at(index, body.mass);
    let lag = 0.5 * model.dt * f32(control.is_staggered);
    let acceleration = with_fields(variables_of(body, field.xyz + model.gravity, lag), control.done - goal.first_evaluation);
    if FIELDS && is_finite(field.xyz) && !is_finite(acceleration) {
        atomicMax(&control.row_with_faulty_field, ~row);
        atomicMax(&control.lost_row, ~row);
        return;
    }
    let moved = kicked_and_drifted(body, acceleration * (lag + 0.5 * model.dt * f32(1u - goal.observes)), model.dt, model.zero);
    if goal.observes != 0u {
        set_sorted(row, vec4(moved.velocity.value, field.w));
    } else {
        store_body(row, moved);
    }
    if is_beyond(moved.position.value, vec3(model.farthest)) {
        atomicMax(&control.lost_row, ~row);
    }
}
