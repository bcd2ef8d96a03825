// Plans the steps and rebuilds on the device, so that the host never waits between steps. Each `plan_` kernel writes
// the sizes of the indirect dispatches that follow it, and a dispatch with nothing to do gets a size of 0.

#import step/state

// The slots of `sizes`, which `gpu/step/kernels.rs` mirrors. From SLICES onwards, each slice has three slots.
const SORT = 0u;
const SCAN = 1u;
const SCAN_SUMS = 2u;
const TOUCH_WALLS = 3u;
const LIST_WALLS = 4u;
const SLICES = 5u;

// A slice's three dispatches: its step, saving its contact history to the history buffer, and building its lists.
const STEP = 0u;
const HISTORY_BUFFER = 1u;
const LIST = 2u;

@group(0) @binding(11) var<storage, read_write> sizes: array<vec4<u32>>;

fn size(grid: vec2<u32>, wanted: bool) -> vec4<u32> {
    return select(vec4(0u), vec4(grid, 1u, 0u), wanted);
}

fn size_slices(kind: u32, wanted: bool) {
    for (var index = 0u; index < model.slice_count; index++) {
        sizes[SLICES + 3u * index + kind] = size(model.slice_grids[index].xy, wanted);
    }
}

fn size_rebuild(wanted: bool) {
    control.rebuilding = u32(wanted);
    sizes[SORT] = size(model.particle_grid, wanted);
    sizes[SCAN] = size(model.scan_grid, wanted);
    sizes[SCAN_SUMS] = size(vec2(1u), wanted);
    size_slices(LIST, wanted);
}

// Updates `control` with the work done since the last plan. Returns false after a fault or an overflow.
fn record_progress() -> bool {
    let workgroups = atomicExchange(&control.workgroups_done, 0u);
    let dispatched = workgroups / max(model.step_workgroups, 1u);
    if workgroups != select(dispatched, 1u, control.rebuilding != 0u) * model.step_workgroups {
        report(JOB_KILLED, 0u);
    }
    let is_sound = atomicLoad(&control.fault) + atomicLoad(&control.overflowed) == 0u;
    let allowed = atomicExchange(&control.steps_allowed, 0u);
    // A step with no particles has no workgroups to count.
    let started = select(min(allowed, dispatched), allowed, model.step_workgroups == 0u);
    let steps = started - u32(!is_sound && started > 0u);
    control.wall_lists_left -= u32(WALLS) * steps;
    control.step += steps;
    control.has_stepped |= u32(steps > 0u);
    control.is_staggered |= u32(steps > 0u);
    control.side ^= steps % 2u;
    control.plans++;
    if control.rebuilding != 0u {
        control.side ^= 1u;
        control.order_side ^= 1u;
        control.rebuilds++;
        control.wall_lists_left = u32(!WALLS);
        control.restoring = atomicLoad(&control.overflowed);
        atomicStore(&control.stale, control.restoring);
    }
    if control.listing_walls != 0u && is_sound {
        control.wall_lists_left = model.steps_between_listings;
    }
    
    control.rebuilding = 0u;
    control.listing_walls = 0u;
    return is_sound;
}

// Allows steps up to the host's goal, for as long as the neighbour and wall lists are valid.
@compute @workgroup_size(1)
fn plan_steps() {
    let has_lists = record_progress() && atomicLoad(&control.stale) == 0u && control.wall_lists_left > 0u;
    let steps_left = goal.step - control.step;
    let allowed = u32(has_lists) * select(steps_left, min(steps_left, control.wall_lists_left), WALLS);
    let wanted = allowed > 0u;
    atomicStore(&control.steps_allowed, allowed);
    size_slices(STEP, wanted);
    if WALLS {
        let workgroups = (atomicLoad(&control.spheres_near_walls) + WORKGROUP - 1u) / WORKGROUP;
        let across = model.particle_grid.x;
        sizes[TOUCH_WALLS] = size(vec2(min(workgroups, across), (workgroups + across - 1u) / across), wanted);
        if wanted {
            atomicStore(&control.wall_contacts, 0u);
        }
    }
}

// Enables a rebuild of the wall lists if they have expired and the neighbour lists are valid.
@compute @workgroup_size(1)
fn plan_wall_lists() {
    let wanted = record_progress() && atomicLoad(&control.stale) == 0u && control.wall_lists_left == 0u;
    control.listing_walls = u32(wanted);
    sizes[LIST_WALLS] = size(model.particle_grid, wanted);
    if wanted {
        atomicStore(&control.spheres_near_walls, 0u);
        atomicStore(&control.wall_entries, 0u);
    }
}

// Enables a rebuild of the neighbour lists if they are stale, unless that is deferred to the host.
@compute @workgroup_size(1)
fn plan_rebuild() {
    let wanted = record_progress() && atomicLoad(&control.stale) != 0u && control.restoring >= control.defers_rebuilds;
    control.rebuilds_offered++;
    size_rebuild(wanted);
    size_slices(HISTORY_BUFFER, wanted && control.restoring == 0u);
    if wanted && control.restoring == 0u {
        atomicStore(&control.history_buffer_used, 0u);
    }
}

// Cancels the rebuild if the contact history did not fit its buffer, so that the old lists survive.
@compute @workgroup_size(1)
fn check_history_buffer() {
    if atomicLoad(&control.history_buffer_used) > model.history_buffer_capacity {
        atomicStore(&control.overflowed, 1u);
        size_rebuild(false);
    }
}


