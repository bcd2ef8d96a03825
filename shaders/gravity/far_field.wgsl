// Couples the steps of particles with neighbour lists to `gravity/solver.wgsl`, without the host. It copies their
// positions and masses into the solver's input, asks for an evaluation, and holds the step back until that is complete.

#import step/state

// Each sphere's position, and its mass times G.
#array 0 10 read_write bodies: vec4<f32>

@compute @workgroup_size(WORKGROUP)
fn publish(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index < model.count {
        let home = control.order_side * model.capacity + index;
        let place = place_of(anchors_at(home).xyz, bitcast<vec3<f32>>(offsets_at(home).xyz));
        set_bodies(index, vec4(place, model.gravitational_constant / motions_w_at(control.side * model.capacity + index)));
    }
}

// The starts of the solver's `Control` and `Goal`.
struct SolverControl {
    done: u32,
    is_staggered: u32,
    lost_row: u32,
    killed: u32,
}

struct SolverGoal {
    evaluations: u32,
}

@group(0) @binding(13) var<storage, read> solver_control: SolverControl;
@group(0) @binding(14) var<storage, read_write> solver_goal: SolverGoal;

// Asks the solver for an evaluation if the plan allows a step, unless one is under way.
@compute @workgroup_size(1)
fn request_far_field() {
    if atomicLoad(&control.steps_allowed) > 0u {
        solver_goal.evaluations = solver_control.done + 1u;
    }
}

// Allows one step if the evaluation is complete, and otherwise none.
@compute @workgroup_size(1)
fn await_far_field() {
    if solver_control.killed != 0u {
        report(JOB_KILLED, 0u);
    }
    let is_complete = solver_goal.evaluations == solver_control.done && solver_control.killed == 0u;
    atomicMin(&control.steps_allowed, u32(is_complete));
}
