// The functions of the user's formulas that WGSL lacks, or leaves undefined or inaccurate for some arguments. The code
// that `gpu/fields/codegen.rs` generates calls the ones named `formula_*`.

// Returns a NaN. WGSL forbids a constant NaN, so it is made from a value that the compiler cannot know.
fn not_a_number(value: f32) -> f32 {
    return bitcast<f32>(bitcast<u32>(value) | 0x7fc00000u);
}

// A compiler may assume that no value is NaN or infinite, and LLVM also recognises a plain test of the bits and folds
// it away. So the bits pass through `model.zero`, whose value the compiler cannot know.
fn is_nan(value: f32) -> bool {
    return ((bitcast<u32>(value) ^ model.zero) & 0x7fffffffu) > 0x7f800000u;
}

fn is_finite(vector: vec3<f32>) -> bool {
    let bits = bitcast<vec3<u32>>(vector) ^ vec3(model.zero);
    return all((bits & vec3(0x7f800000u)) != vec3(0x7f800000u));
}

// The minimum and the maximum are NaN if either argument is NaN, as on the CPU.
fn formula_min(a: f32, b: f32) -> f32 {
    return select(b, a, a < b || is_nan(a));
}

fn formula_max(a: f32, b: f32) -> f32 {
    return select(b, a, a > b || is_nan(a));
}

// Extends `pow` to a base of 0, and to a negative base with an integer exponent.
fn formula_power(base: f32, exponent: f32) -> f32 {
    let size = select(pow(abs(base), exponent), select(1.0 / abs(base), 0.0, exponent > 0.0), base == 0.0);
    let of_negative = select(not_a_number(base), select(size, -size, fract(0.5 * exponent) != 0.0), fract(exponent) == 0.0);
    return select(select(size, of_negative, base < 0.0), 1.0, exponent == 0.0);
}

fn formula_atan2(y: f32, x: f32) -> f32 {
    const PI = 3.14159265;
    // WGSL's own atan2 may be off by 4,096 ULP. This one reduces the angle to the first octant and sums a Taylor
    // series.
    let larger = max(abs(x), abs(y));
    let ratio = select(min(abs(x), abs(y)) / larger, 0.0, larger == 0.0);
    let is_far = ratio > 0.41421356;
    let near = select(ratio, (ratio - 1.0) / (ratio + 1.0), is_far);
    let square = near * near;
    var series = 1.0 / 17.0;
    for (var odd = 15.0; odd > 0.0; odd -= 2.0) {
        series = 1.0 / odd - square * series;
    }
    var angle = near * series + select(0.0, PI / 4.0, is_far);
    angle = select(angle, PI / 2.0 - angle, abs(y) > abs(x));
    angle = select(angle, PI - angle, x < 0.0);
    return select(select(angle, -angle, y < 0.0), not_a_number(x), is_nan(x) || is_nan(y));
}

// Returns sin(angle + quarters·π/2). WGSL's own sine may be off by 5e-4, and by more beyond ±π.
fn shifted_sine(angle: f32, quarters: i32) -> f32 {
    let turns = round(angle * 0.63661977);
    // π/2 is split into three parts, so that their products with `turns` lose no precision (Cody-Waite reduction).
    let rest = fma(turns, -7.54978995e-8, fma(turns, -4.83751297e-4, fma(turns, -1.5703125, angle)));
    let square = rest * rest;
    let sine = rest + rest * square * (-1.0 / 6.0 + square * (1.0 / 120.0 + square * (-1.0 / 5040.0 + square / 362880.0)));
    let cosine = 1.0 + square * (-0.5 + square * (1.0 / 24.0 + square * (-1.0 / 720.0 + square / 40320.0)));
    let quarter = i32(turns) + quarters;
    return select(sine, cosine, (quarter & 1) == 1) * select(1.0, -1.0, (quarter & 2) == 2);
}

fn formula_sin(angle: f32) -> f32 {
    return shifted_sine(angle, 0);
}

fn formula_cos(angle: f32) -> f32 {
    return shifted_sine(angle, 1);
}

fn formula_tan(angle: f32) -> f32 {
    return shifted_sine(angle, 0) / shifted_sine(angle, 1);
}

// Some drivers' own tanh overflows for large arguments, and loses precision for small ones.
fn formula_tanh(x: f32) -> f32 {
    let square = x * x;
    let small = x + x * square * (-1.0 / 3.0 + square * (2.0 / 15.0 + square * (-17.0 / 315.0 + square * 62.0 / 2835.0)));
    let decay = exp(-2.0 * abs(x));
    return select(sign(x) * (1.0 - decay) / (1.0 + decay), small, abs(x) < 0.3);
}

// Returns erf(x) from its Taylor series, which converges quickly for |x| up to 1.
fn small_erf(x: f32) -> f32 {
    var series = 0.0;
    for (var n = 10.0; n > 0.0; n -= 1.0) {
        series = -x * x / n * (1.0 / (2.0 * n + 1.0) + series);
    }
    return 1.12837917 * x * (1.0 + series);
}

// Returns erfc(x) for x of at least 1, from the even part of Laplace's continued fraction.
fn large_erfc(x: f32) -> f32 {
    let twice_square = 2.0 * min(x * x, 200.0);
    var tail = 0.0;
    for (var n = 22.0; n > 0.0; n -= 1.0) {
        tail = 2.0 * n * (2.0 * n - 1.0) / (twice_square + 4.0 * n + 1.0 - tail);
    }
    return 1.12837917 * min(x, 15.0) * exp(-x * x) / (twice_square + 1.0 - tail);
}

fn formula_erf(x: f32) -> f32 {
    return select(sign(x) * (1.0 - large_erfc(abs(x))), small_erf(x), abs(x) < 1.0);
}

fn formula_erfc(x: f32) -> f32 {
    return select(1.0 - formula_erf(x), large_erfc(x), x >= 1.0);
}
