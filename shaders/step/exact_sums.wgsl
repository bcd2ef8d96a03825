// Sums of floats that many invocations add to at once. Each is a fixed-point number that spans the whole range of f32,
// so the order of its terms does not matter. `gpu/step/sums.rs` allocates them in `control.sums`.
//
// The host defines MAGNITUDE_WORDS, and TOTALS, the number of running totals.

#import step/state

// A sum has one magnitude for its positive terms and one for its negative terms, so that no borrow has to ripple
// through all its words. A magnitude's lowest word comes first, and its lowest bit is worth 2^-149.
const EXACT_SUM_WORDS = 2u * MAGNITUDE_WORDS;
// The running totals take the first words of `control.sums`.
const TOTALS_WORDS = TOTALS * EXACT_SUM_WORDS;

// Adds a value to the sum whose first word is `first`.
fn add_to_exact_sum(first: u32, value: f32) {
    let bits = bitcast<u32>(value);
    let exponent = (bits >> 23u) & 255u;
    let mantissa = (bits & 0x7fffffu) | select(0u, 0x800000u, exponent > 0u);
    let shift = max(exponent, 1u) - 1u;
    let magnitude = first + (bits >> 31u) * MAGNITUDE_WORDS;
    var amount = mantissa << (shift % 32u);
    var next = (mantissa >> 1u) >> (31u - shift % 32u);
    for (var word = shift / 32u; word < MAGNITUDE_WORDS && (amount | next) != 0u; word++) {
        let before = atomicAdd(&control.sums[magnitude + word], amount);
        amount = next + u32(before + amount < before);
        next = 0u;
    }
}

// Returns the sum whose first word is `first`, and resets it. The lowest and highest words are beyond a normal float.
fn take_exact_sum(first: u32) -> f32 {
    var sum = 0.0;
    for (var word = 0u; word < MAGNITUDE_WORDS; word++) {
        let positive = atomicExchange(&control.sums[first + word], 0u);
        let negative = atomicExchange(&control.sums[first + MAGNITUDE_WORDS + word], 0u);
        let difference = f32(max(positive, negative) - min(positive, negative)) * select(1.0, -1.0, negative > positive);
        let scale = bitcast<f32>(select(0u, 32u * word - 22u, word - 1u < 8u) << 23u);
        sum += difference * scale;
    }
    return sum;
}

// Adds to the running total with this index.
fn add_to_total(total: u32, value: f32) {
    add_to_exact_sum(total * EXACT_SUM_WORDS, value);
}
