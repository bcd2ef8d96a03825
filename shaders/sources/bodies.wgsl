// Reads particles from the buffers of `shaders/gravity/bodies.wgsl`. `common.wgsl` describes the functions.

#import sources/common

#array 0 10 read bodies: vec4<f32>
#array 0 11 read velocities: vec4<f32>

fn position_of(index: u32, centre: vec3<f32>) -> vec3<f32> {
    return bodies_at(index).xyz - centre;
}

fn velocity_of(index: u32) -> vec3<f32> {
    return velocities_at(index).xyz;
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
