// Reads the particles of free flight, or those that the CPU back end uploaded. `common.wgsl` describes the functions.
// Each buffer holds all x values, then all y, then all z, `part.strides.x` apart. The host defines `real`.

#import sources/common

@group(0) @binding(10) var<storage, read> positions: array<real>;
@group(0) @binding(11) var<storage, read> moves: array<real>;

fn position_of(index: u32, centre: vec3<f32>) -> vec3<f32> {
    let position = vec3(positions[index], positions[index + part.strides.x], positions[index + 2u * part.strides.x]);
    // The centre is subtracted in the simulation's precision, so that a scene far from the origin keeps its detail.
    return vec3<f32>(position - vec3<real>(centre));
}

fn velocity_of(index: u32) -> vec3<f32> {
    return vec3<f32>(vec3(moves[index], moves[index + part.strides.x], moves[index + 2u * part.strides.x]));
}

fn radius_of(index: u32) -> f32 {
    return 0.0;
}

fn id_of(index: u32) -> u32 {
    return NO_ID;
}

fn row_of(index: u32) -> u32 {
    return index;
}
