// Reads particles from the buffers of `shaders/step/state.wgsl`. `common.wgsl` describes the functions.
//
// The host defines SPHERES, ZERO, QUANTUM and PERIOD, which is 0 on an axis that is not periodic. `part.strides.x` is
// the start of the current half of `anchors` and `offsets`, and `part.strides.y` that of `motions`.

#import sources/common

// The number of ids, and then the ids in ascending order. If the number is 0, each particle's row equals its id.
#array 0 9 read ids: u32
#array 0 10 read anchors: vec4<u32> { w: u32 }
#array 0 11 read offsets: vec4<u32> { w: u32 }
#array 0 12 read motions: vec4<f32>

fn position_of(index: u32, centre: vec3<f32>) -> vec3<f32> {
    let anchor = vec3<f32>(bitcast<vec3<i32>>(anchors_at(part.strides.x + index).xyz - ZERO)) * QUANTUM;
    let offset = bitcast<vec3<f32>>(offsets_at(part.strides.x + index).xyz);
    let place = anchor + offset;
    let wrap = select(vec3(0.0), PERIOD, place < vec3(0.0)) - select(vec3(0.0), PERIOD, place >= PERIOD);
    return anchor + wrap - centre + offset;
}

fn velocity_of(index: u32) -> vec3<f32> {
    return motions_at(part.strides.y + index).xyz;
}

fn radius_of(index: u32) -> f32 {
    return select(0.0, bitcast<f32>(anchors_w_at(part.strides.x + index)), SPHERES);
}

fn id_of(index: u32) -> u32 {
    return offsets_w_at(part.strides.x + index);
}

fn row_of(index: u32) -> u32 {
    let id = id_of(index);
    var low = 0u;
    for (var high = ids_at(0u); low < high;) {
        let middle = (low + high) / 2u;
        if ids_at(1u + middle) < id {
            low = middle + 1u;
        } else {
            high = middle;
        }
    }
    return select(low, id, ids_at(0u) == 0u);
}
