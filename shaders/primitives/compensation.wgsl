// Sums that keep what rounding leaves out, as `cpu/simd/lanes.rs` does.
//
// A compiler may treat floats as exact numbers, and would then find that nothing is ever left out. So each operation is
// fenced off by passing its bits through `zero`, which must come from a buffer.

struct Sum {
    value: vec3<f32>,
    compensation: vec3<f32>,
}

fn fenced(value: vec3<f32>, zero: u32) -> vec3<f32> {
    return bitcast<vec3<f32>>(bitcast<vec3<u32>>(value) ^ vec3(zero));
}

fn add_with_compensation(value: vec3<f32>, compensation: vec3<f32>, change: vec3<f32>, zero: u32) -> Sum {
    let owed = fenced(change + compensation, zero);
    let sum = fenced(value + owed, zero);
    let taken = fenced(sum - value, zero);
    return Sum(sum, owed - taken);
}
