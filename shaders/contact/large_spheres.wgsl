// Accumulates the forces of small spheres on a much larger one. A large sphere may touch millions, so it does not list
// them. Each small sphere lists the large one instead, and adds the reaction to it atomically. The sums are fixed-point
// integers, so their order does not change the result.

#import step/exact_sums

// A sum is 96 bits in two's complement, lowest word first, with this many bits after the point.
const FRACTION_BITS = 88;
const SUM_WORDS = 3u;
// A large sphere has a sum for each component of two vectors, followed by an exact sum for each of the COLUMN_SUMS.
const VECTORS_WORDS = 6u * SUM_WORDS;
const LARGE_SPHERE_WORDS = VECTORS_WORDS + COLUMN_SUMS * EXACT_SUM_WORDS;

// Adds to or subtracts from one word of a sum, and returns the carry or the borrow.
fn add_word(at: u32, amount: u32, subtracts: bool) -> u32 {
    if amount == 0u {
        return 0u;
    }
    let before = atomicAdd(&control.sums[at], select(amount, 0u - amount, subtracts));
    return u32(select(before + amount < before, before < amount, subtracts));
}

// Converts a value to fixed point, and adds it to the sum whose first word is `at`.
fn add_exactly(at: u32, value: f32) {
    let bits = bitcast<u32>(value);
    let subtracts = bits >= 0x80000000u;
    // The position in the sum of the mantissa's lowest bit.
    let place = min(i32((bits >> 23u) & 255u) - 150 + FRACTION_BITS, 70);
    let mantissa = ((bits & 0x7fffffu) | 0x800000u) >> u32(clamp(-place, 0, 31));
    let shift = u32(max(place, 0));
    let low = mantissa << (shift % 32u);
    let high = (mantissa >> 1u) >> (31u - shift % 32u);
    let word = shift / 32u;
    let carry = add_word(at + word, low, subtracts);
    if word < 2u {
        let next_carry = add_word(at + word + 1u, high + carry, subtracts);
        if word == 0u {
            _ = add_word(at + 2u, next_carry, subtracts);
        }
    }
}

// Returns a sum as a float, and resets it to 0 for the next step.
fn take_exactly(at: u32) -> f32 {
    var words = vec3(
        atomicExchange(&control.sums[at], 0u),
        atomicExchange(&control.sums[at + 1u], 0u),
        atomicExchange(&control.sums[at + 2u], 0u),
    );
    let is_negative = words.z >= 0x80000000u;
    if is_negative {
        words = ~words + vec3(1u, u32(words.x == 0u), u32((words.x | words.y) == 0u));
    }
    let size = dot(vec3<f32>(words), vec3(0x1p-88f, 0x1p-56f, 0x1p-24f));
    return select(size, -size, is_negative);
}

// Adds to one of a large sphere's two vectors: 0 is its acceleration, and 1 its torque divided by its mass and radius.
fn add_to_large_sphere(large_sphere: u32, vector: u32, value: vec3<f32>) {
    let at = TOTALS_WORDS + large_sphere * LARGE_SPHERE_WORDS + vector * 3u * SUM_WORDS;
    add_exactly(at, value.x);
    add_exactly(at + SUM_WORDS, value.y);
    add_exactly(at + 2u * SUM_WORDS, value.z);
}

// Returns one of the vectors that `add_to_large_sphere` accumulates, and resets it.
fn take_large_sphere_sum(large_sphere: u32, vector: u32) -> vec3<f32> {
    let at = TOTALS_WORDS + large_sphere * LARGE_SPHERE_WORDS + vector * 3u * SUM_WORDS;
    return vec3(take_exactly(at), take_exactly(at + SUM_WORDS), take_exactly(at + 2u * SUM_WORDS));
}

// Returns the first word of one of a large sphere's column sums.
fn column_sum_at(large_sphere: u32, number: u32) -> u32 {
    return TOTALS_WORDS + large_sphere * LARGE_SPHERE_WORDS + VECTORS_WORDS + number * EXACT_SUM_WORDS;
}

// Adds to a large sphere's `column_sums`, which `step/team` describes.
fn add_to_large_sphere_columns(large_sphere: u32, sums: vec4<f32>) {
    var rest = sums;
    for (var number = 0u; number < COLUMN_SUMS; number++) {
        add_to_exact_sum(column_sum_at(large_sphere, number), rest.x);
        rest = rest.yzwx;
    }
}

// Returns the sums that `add_to_large_sphere_columns` accumulates, and resets them.
fn take_large_sphere_columns(large_sphere: u32) -> vec4<f32> {
    var sums = vec4(0.0);
    for (var number = COLUMN_SUMS; number > 0u; number--) {
        sums = vec4(take_exact_sum(column_sum_at(large_sphere, number - 1u)), sums.xyz);
    }
    return sums;
}
