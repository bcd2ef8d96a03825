// The leapfrog integrator for particles that feel only uniform gravity, the user's fields and the box. An invocation
// keeps its particle in registers for all the steps of a dispatch.
//
// The host, `gpu/fields/integrator.rs`, defines WALLED and PERIODIC, which hold a boolean for each axis, and the fault
// codes of `gpu/faults.rs`. The CPU twin is `cpu/fields/integrator.rs`.

#import gravity/bodies
#import fields/variables

const WORKGROUP = 64u;

struct Constants {
    gravity: vec3<f32>,
    dt: f32,
    low: vec3<f32>,
    restitution: f32,
    high: vec3<f32>,
    farthest: f32,
    // The speed along each axis at which a particle would cross the box in one step.
    top_speeds: vec3<f32>,
    // The time by which the velocities are behind the positions at the first step of the dispatch.
    first_lag: f32,
    // The number 0, as a value that the compiler cannot fold away.
    zero: u32,
}

struct Model {
    constants: Constants,
    // The range of particles that this dispatch steps.
    first: u32,
    end: u32,
    grid_width: u32,
    zero: u32,
    steps: u32,
    // The steps taken by earlier dispatches since the host last read the status.
    steps_before: u32,
    @align(16) timetable: Timetable,
}

struct Status {
    // The steps asked for, summed over the workgroups that ran. A shortfall tells the host that a job was killed.
    steps: atomic<u32>,
    // The earliest fault, as `report` encodes it. The bits are inverted, so that atomicMax keeps the earliest step, and
    // within it the highest code. 0 means that there is no fault.
    fault: atomic<u32>,
    // 1 if the driver cut an invocation's loop short.
    is_cut_short: atomic<u32>,
}

@group(0) @binding(0) var<uniform> model: Model;
@group(0) @binding(1) var<storage, read_write> status: Status;
// The bits of each particle's synchronised velocity, after `observe`. The last word holds the particle's own fault,
// encoded as in `Status`.
#array 0 8 read_write reports: vec4<u32> { w: u32 }

// Records a particle's fault. `step_index` is the index of the step within this dispatch.
fn report(index: u32, step_index: u32, code: u32) {
    let fault = ~(FAULT_CODES * (model.steps_before + step_index) + FAULT_CODES - 1u - code);
    atomicMax(&status.fault, fault);
    set_reports(index, vec4(0u, 0u, 0u, fault));
}

// Wraps or reflects a particle that has passed a side of the box.
fn confined(before: Body, constants: Constants) -> Body {
    var body = before;
    var position = body.position.value;
    if any(PERIODIC) {
        position = select(position, constants.high + fenced(position - constants.low, constants.zero), PERIODIC & (position < constants.low));
        position = select(position, constants.low + fenced(position - constants.high, constants.zero), PERIODIC & (position >= constants.high));
    }
    if any(WALLED) {
        let is_past = WALLED & ((position < constants.low) | (position > constants.high));
        let wall = clamp(position, constants.low, constants.high);
        position = select(position, wall - fenced(position - wall, constants.zero), is_past);
        body.velocity.value = select(body.velocity.value, body.velocity.value * -constants.restitution, is_past);
        body.position.compensation = select(body.position.compensation, vec3(0.0), is_past);
        body.velocity.compensation = select(body.velocity.compensation, vec3(0.0), is_past);
    }
    body.position.value = position;
    return body;
}

fn index_of(id: vec3<u32>) -> u32 {
    return model.first + id.y * model.grid_width * WORKGROUP + id.x;
}

// Takes `model.steps` steps. A particle with a fault keeps its state from before that step, for the host to report.
@compute @workgroup_size(WORKGROUP)
fn integrate(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = index_of(id);
    if lane == 0u {
        atomicAdd(&status.steps, model.steps);
    }
    if index >= model.end || reports_w_at(index) != 0u {
        return;
    }
    var body = load_body(index);
    // The uniforms are copied, because some compilers would otherwise reload them for each step.
    let constants = model.constants;
    var lag = constants.first_lag;
    var fault = 0u;
    var step_index = 0u;
    // The top bit of an index is 0, so this equals `model.steps`. If the loop's bound depended only on a uniform,
    // lavapipe would recompile the shader for each dispatch.
    let steps = model.steps | (index >> 31u);
    for (; step_index < steps; step_index++) {
        let acceleration = with_fields(variables_of(body, constants.gravity, lag), step_index);
        let moved = kicked_and_drifted(body, acceleration * (lag + 0.5 * constants.dt), constants.dt, constants.zero);
        // One test catches every fault, because an acceleration that is not finite also makes the position not finite.
        let is_lost = is_beyond(moved.position.value, vec3(constants.farthest));
        if is_lost || (any(WALLED | PERIODIC) && is_beyond(moved.velocity.value, constants.top_speeds)) {
            fault = select(FIELD, select(TOO_FAST, OUT_OF_RANGE, is_lost), is_finite(acceleration));
            break;
        }
        body = confined(moved, constants);
        lag = 0.5 * constants.dt;
    }
    store_body(index, body);
    if fault != 0u {
        report(index, step_index, fault);
    } else if step_index != steps {
        atomicStore(&status.is_cut_short, 1u);
    }
}

// Writes each particle's velocity, synchronised with its position, without taking a step.
@compute @workgroup_size(WORKGROUP)
fn observe(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = index_of(id);
    if lane == 0u {
        atomicAdd(&status.steps, 1u);
    }
    if index >= model.end {
        return;
    }
    let body = load_body(index);
    let constants = model.constants;
    let acceleration = with_fields(variables_of(body, constants.gravity, constants.first_lag), 0u);
    set_reports(index, vec4(bitcast<vec3<u32>>(body.velocity.value + acceleration * constants.first_lag), 0u));
    if !is_finite(acceleration) {
        report(index, 0u, FIELD);
    }
}
