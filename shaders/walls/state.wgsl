// The buffers of the walls' own kernels.

#import step/state
#import walls/geometry

// First the contacts, then one row for each sphere near a wall, then two for each piece that is listed.
// A contact has CONTACT_ROWS. Even and odd ones belong to even and odd steps, so that the buffer can grow at its end.
@group(0) @binding(16) var<storage, read_write> wall_work: array<vec4<u32>>;

const CONTACT_ROWS = 3u;

fn contact_at(step: u32, number: u32) -> u32 {
    return (2u * number + step % 2u) * CONTACT_ROWS;
}

fn wall_pose_of(image: u32) -> u32 {
    return (step_now() - goal.first_step) * model.walls.wall_pose_stride + image * WALL_POSE_ROWS;
}

fn packed(vector: vec3<f32>, last: u32) -> vec4<u32> {
    return vec4(bitcast<vec3<u32>>(vector), last);
}

fn vector_at(at: u32) -> vec3<f32> {
    return bitcast<vec3<f32>>(wall_work[at].xyz);
}
