// The working buffer that `walls/lists` and `walls/forces` share, and its accessors. `gpu/walls/state.rs` allocates it.

#import step/state
#import walls/geometry

// The buffer has three sections: the contacts, one row for each sphere near a wall, and two rows for each listed
// primitive. The contacts of even and odd steps are interleaved, so that their section can grow at its end.
#array 0 16 read_write wall_work: vec4<u32> { w: u32 }

// A contact's first row holds its normal and wall, and the others the records of its history. An observation needs
// three rows. The last word of the second row is what the step adds to the wall's running total.
const CONTACT_ROWS = 1u + max(HISTORY_RECORDS, 2u);

// Returns the first row in `wall_work` of a contact that `step` reads as its history.
fn contact_at(step: u32, number: u32) -> u32 {
    return (2u * number + step % 2u) * CONTACT_ROWS;
}

// Returns the first row in `wall_set` of an image's pose at the current step.
fn wall_pose_of(image: u32) -> u32 {
    return (step_now() - goal.first_step) * model.walls.wall_pose_stride + image * WALL_POSE_ROWS;
}

fn packed(vector: vec3<f32>, last: u32) -> vec4<u32> {
    return vec4(bitcast<vec3<u32>>(vector), last);
}

fn vector_at(at: u32) -> vec3<f32> {
    return bitcast<vec3<f32>>(wall_work_at(at).xyz);
}
