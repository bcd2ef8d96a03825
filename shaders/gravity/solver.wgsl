// Mutual gravity by leapfrog, the twin of `cpu/gravity/solver.rs`. The host defines TREE, WORKGROUP, TARGETS and the sizes of jobs.
//
// A step's forces are cut into jobs: a batch of targets, and a part of the sources or of the walk. That keeps each
// dispatch short and each invocation's loops under lavapipe's limit. The device steps through the jobs by itself.

#import gravity/bodies
#import fields/variables



// The slots of `sizes`.
const BUILD = 0u;
const BUILD_ONE = 1u;
const PULL = 2u;
const FINISH = 3u;

struct Model {
    gravity: vec3<f32>,
    dt: f32,
    softening_squared: f32,
    well_depth: f32,
    opening: f32,
    farthest: f32,
    // Workgroups for all particles, and for a batch.
    particle_grid: vec2<u32>,
    batch_grid: vec2<u32>,
    count: u32,
    zero: u32,
    // The targets of this rank. If they are not all, the host fills in the others' sums before each evaluation ends.
    first_target: u32,
    end_target: u32,
    @align(16) timetable: Timetable,
}

struct Goal {
    evaluations: u32,
    // 1 if they take no step.
    observes: u32,
    // That of the timetable's first row.
    first_evaluation: u32,
}

struct Control {
    // Evaluations of the forces, whether for a step or to observe.
    done: u32,
    // The velocities are half a step behind.
    is_staggered: u32,
    // Inverted, so that the largest is the lowest row; 0 for none.
    lost_row: atomic<u32>,
    killed: u32,
    jobs: u32,
    // Likewise.
    row_with_faulty_field: atomic<u32>,
    pulling: u32,
    finishing: u32,
    batch: u32,
    part: u32,
    unfinished: atomic<u32>,
    workgroups_done: atomic<u32>,
    // The tree's cells for each unit of length.
    scale: f32,
    exponents: array<atomic<u32>, 256>,
}

@group(0) @binding(0) var<uniform> model: Model;
@group(0) @binding(1) var<uniform> goal: Goal;
@group(0) @binding(2) var<storage, read_write> control: Control;
@group(0) @binding(3) var<storage, read_write> sizes: array<vec4<u32>>;
// In the order of the targets: acceleration and depth of the potential; and the mass at the target's own place.
@group(0) @binding(6) var<storage, read_write> fields: array<vec4<f32>>;
@group(0) @binding(7) var<storage, read_write> masses_here: array<f32>;
// The bodies in the tree's order. After observing, by row: this step's velocity, and the potential.
@group(0) @binding(8) var<storage, read_write> sorted: array<vec4<f32>>;
// The high and low words of a Morton key, and the row.
@group(0) @binding(9) var<storage, read_write> keys: array<vec4<u32>>;

// Widths come from the model: on DirectX 12, `num_workgroups` is 0 in an indirect dispatch.
fn particle_of(id: vec3<u32>) -> u32 {
    return id.y * model.particle_grid.x * WORKGROUP + id.x;
}

fn thread_in_batch(id: vec3<u32>) -> u32 {
    return id.y * model.batch_grid.x * WORKGROUP + id.x;
}

fn first_of_batch() -> u32 {
    return model.first_target + control.batch * BATCH;
}

fn size(grid: vec2<u32>, wanted: bool) -> vec4<u32> {
    return select(vec4(0u), vec4(grid, 1u, 0u), wanted);
}

@compute @workgroup_size(1)
fn close() {
    if control.finishing != 0u && atomicLoad(&control.lost_row) == 0u {
        control.done++;
        control.is_staggered |= 1u - goal.observes;
    }
    control.finishing = 0u;
    sizes[FINISH] = vec4(0u);
}

@compute @workgroup_size(1)
fn begin() {
    let begins = control.pulling + control.finishing == 0u && control.done != goal.evaluations && atomicLoad(&control.lost_row) + control.killed == 0u;
    control.pulling |= u32(begins);
    sizes[BUILD] = size(model.particle_grid, begins);
    sizes[BUILD_ONE] = size(vec2(1u), begins);
    sizes[PULL] = size(model.batch_grid, control.pulling != 0u);
}

@compute @workgroup_size(1)
fn next_job() {
    if control.pulling == 0u {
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
        control.pulling = 0u;
        control.finishing = 1u;
        sizes[PULL] = vec4(0u);
        sizes[FINISH] = size(model.particle_grid, true);
    }
}

// This invocation's targets, which take the same sources.
var<private> targets: array<vec3<f32>, TARGETS>;
var<private> sums: array<vec4<f32>, TARGETS>;
// A copy of the uniform, which some compilers would load again for each source.
var<private> softening_squared: f32;
var<private> here: array<f32, TARGETS>;

// Adds a job's sums to those of the parts before it.
fn store_sums(first: u32, observes: bool) {
    for (var i = 0u; i < TARGETS && first + i < model.count; i++) {
        fields[first + i] = sums[i] + select(vec4(0.0), fields[first + i], control.part > 0u);
        if observes {
            masses_here[first + i] = here[i] + select(0.0, masses_here[first + i], control.part > 0u);
        }
    }
}

fn row_of_target(index: u32) -> u32 {
    if TREE {
        return keys[index].z;
    }
    return index;
}

// The acceleration, and after observing the potential.
fn field_at(index: u32, mass: f32) -> vec4<f32> {
    let field = fields[index];
    // Of the mass at a particle's own place, only that of the others counts.
    return vec4(field.xyz, -field.w - max(masses_here[index] - mass, 0.0) * model.well_depth);
}

// For particles that another kernel steps.
@compute @workgroup_size(WORKGROUP)
fn deliver(@builtin(global_invocation_id) thread: vec3<u32>) {
    let index = particle_of(thread);
    if index < model.count {
        let row = row_of_target(index);
        sorted[row] = field_at(index, bodies[row].w);
    }
}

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
        sorted[row] = vec4(moved.velocity.value, field.w);
    } else {
        store_body(row, moved);
    }
    if is_beyond(moved.position.value, vec3(model.farthest)) {
        atomicMax(&control.lost_row, ~row);
    }
}
