// The force of a potential that has been fitted with a spline, the twin of `cpu/potential/spline.rs`. `system/laws/spline.rs` explains
// the pieces. The host defines KINDS, PIECES and PIECE_BITS.

#import step/verlet

// An `AtomPair` for each pair of kinds, then the cubics of the force over the distance, and then those of the energy.
@group(0) @binding(10) var<storage> law: array<vec4<f32>>;

struct AtomPair {
    lowest_square: f32,
    closest_squared: f32,
    cutoff_squared: f32,
    first_piece: u32,
}

// A copy, which some compilers would load again for each pair.
var<private> first_pair: AtomPair;

fn pair_at(index: u32) -> AtomPair {
    let record = law[index];
    return AtomPair(record.x, record.y, record.z, u32(record.w));
}

fn load_law() {
    first_pair = pair_at(0u);
}

// `table` is 0 for the force over the distance, and PIECES for the energy.
fn value_at(pair: AtomPair, table: u32, square: f32) -> f32 {
    let bits = bitcast<u32>(max(square, pair.lowest_square)) - bitcast<u32>(pair.lowest_square);
    let piece = pair.first_piece + (bits >> (23u - PIECE_BITS));
    let share = bitcast<f32>(((bits << PIECE_BITS) & 0x007fffffu) | 0x3f800000u) - 1.0;
    let cubic = law[KINDS * KINDS + table + piece];
    return cubic.x + share * (cubic.y + share * (cubic.z + share * cubic.w));
}

fn interact(slot: u32, entry: u32, tallies: bool) {
    let other = neighbour(entry);
    var pair = first_pair;
    if KINDS > 1u {
        pair = pair_at(me.kind * KINDS + other.kind);
    }
    let square = dot(other.separation, other.separation);
    if square >= pair.cutoff_squared {
        return;
    }
    crushed |= square < pair.closest_squared;
    let force_over_distance = value_at(pair, 0u, square);
    force += other.separation * force_over_distance;
    if tallies {
        let at_cutoff = value_at(pair, PIECES, pair.cutoff_squared);
        tally += 0.5 * vec3(value_at(pair, PIECES, square), force_over_distance * square, at_cutoff);
    }
}
