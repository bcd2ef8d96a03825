// Contacts between a boulder and its fines. A boulder may touch millions, so each fine lists it, and adds its reaction.
// Whole numbers add up the same in any order.

#import step/state

// A sum is 96 bits in two's complement, lowest word first, with this many bits after the point.
const FRACTION_BITS = 88;
const SUM_WORDS = 3u;

// Returns the carry, or the borrow.
fn add_word(at: u32, amount: u32, subtracts: bool) -> u32 {
    if amount == 0u {
        return 0u;
    }
    let before = atomicAdd(&control.sums[at], select(amount, 0u - amount, subtracts));
    return u32(select(before + amount < before, before < amount, subtracts));
}

fn add_exactly(at: u32, value: f32) {
    let bits = bitcast<u32>(value);
    let subtracts = bits >= 0x80000000u;
    // Where the lowest bit of the mantissa belongs.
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

// Reads a sum, and leaves 0 for the next step.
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

// `vector` is 0 for the acceleration, and 1 for the torque over the mass and the radius.
fn add_to_large_sphere(large_sphere: u32, vector: u32, value: vec3<f32>) {
    let at = (2u * large_sphere + vector) * 3u * SUM_WORDS;
    add_exactly(at, value.x);
    add_exactly(at + SUM_WORDS, value.y);
    add_exactly(at + 2u * SUM_WORDS, value.z);
}

fn take_from_fines(large_sphere: u32, vector: u32) -> vec3<f32> {
    let at = (2u * large_sphere + vector) * 3u * SUM_WORDS;
    return vec3(take_exactly(at), take_exactly(at + SUM_WORDS), take_exactly(at + 2u * SUM_WORDS));
}
