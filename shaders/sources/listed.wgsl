// Reads particles from the buffers of `shaders/step/state.wgsl`. `common.wgsl` describes the functions.
//
// The host defines SPHERES, ZERO, QUANTUM and PERIOD, which is 0 on an axis that is not periodic. `part.strides.x` is
// the start of the current half of `anchors` and `offsets`, and `part.strides.y` that of `motions`.

#import sources/common

// The number of ids, and then the ids in ascending order. If the number is 0, each particle's row equals its id.
@group(0) @binding(9) var<storage, read> ids: array<u32>;
@group(0) @binding(10) var<storage, read> anchors: array<vec4<u32>>;
@group(0) @binding(11) var<storage, read> offsets: array<vec4<u32>>;
@group(0) @binding(12) var<storage, read> motions: array<vec4<f32>>;

fn position_of(index: u32, centre: vec3<f32>) -> vec3<f32> {
    let anchor = vec3<f32>(bitcast<vec3<i32>>(anchors[part.strides.x + index].xyz - ZERO)) * QUANTUM;
    let offset = bitcast<vec3<f32>>(offsets[part.strides.x + index].xyz);
    let place = anchor + offset;
    let wrap = select(vec3(0.0), PERIOD, place < vec3(0.0)) - select(vec3(0.0), PERIOD, place >= PERIOD);
    return anchor + wrap - centre + offset;
}

fn velocity_of(index: u32) -> vec3<f32> {
    return motions[part.strides.y + index].xyz;
}

fn radius_of(index: u32) -> f32 {
    return select(0.0, bitcast<f32>(anchors[part.strides.x + index].w), SPHERES);
}

fn id_of(index: u32) -> u32 {
    return offsets[part.strides.x + index].w;
}

fn row_of(index: u32) -> u32 {
    let id = id_of(index);
    var low = 0u;
    for (var high = ids[0]; low < high;) {
        let middle = (low + high) / 2u;
        if ids[1u + middle] < id {
            low = middle + 1u;
        } else {
            high = middle;
        }
    }
    return select(low, id, ids[0] == 0u);
}
