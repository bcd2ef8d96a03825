// Kahan summation, which carries the rounding error of each addition into the next. `cpu/simd/lanes.rs` has the CPU
// twin.
//
// A compiler may treat floats as exact numbers, and would then simplify the compensation to 0. To prevent that, the
// bits of each intermediate result are XORed with `zero`, which must come from a buffer.

struct Sum {
    value: vec3<f32>,
    compensation: vec3<f32>,
}

// Returns `value` unchanged, in a way that the compiler cannot optimise across.
fn fenced(value: vec3<f32>, zero: u32) -> vec3<f32> {
    return bitcast<vec3<f32>>(bitcast<vec3<u32>>(value) ^ vec3(zero));
}

fn add_with_compensation(value: vec3<f32>, compensation: vec3<f32>, change: vec3<f32>, zero: u32) -> Sum {
    let corrected = fenced(change + compensation, zero);
    let sum = fenced(value + corrected, zero);
    let added = fenced(sum - value, zero);
    return Sum(sum, corrected - added);
}
