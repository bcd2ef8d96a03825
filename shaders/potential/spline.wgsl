// The force law of a pair potential that has been fitted with a cubic spline, for `step/verlet.wgsl`.
// `system/laws/spline.rs` explains the spline's pieces, and `cpu/potential/spline.rs` is the CPU twin. The host defines
// KINDS, PIECES and PIECE_BITS.

#import step/verlet

// Three tables in a row: an `AtomPair` for each pair of kinds, the cubics of the force over the distance, and the
// cubics of the energy.
@group(0) @binding(10) var<storage> law: array<vec4<f32>>;

struct AtomPair {
    // The squared distance at which the pair's first piece starts.
    lowest_square: f32,
    // The squared distance below which the atoms are too close for the potential, which is a fault.
    closest_squared: f32,
    cutoff_squared: f32,
    first_piece: u32,
}

// A copy of the first `AtomPair`, which some compilers would otherwise reload for each pair.
var<private> first_pair: AtomPair;

fn pair_at(index: u32) -> AtomPair {
    let record = law[index];
    return AtomPair(record.x, record.y, record.z, u32(record.w));
}

fn load_law() {
    first_pair = pair_at(0u);
}

// Evaluates a spline at a squared distance. `table` is 0 for the force over the distance, and PIECES for the energy.
fn value_at(pair: AtomPair, table: u32, square: f32) -> f32 {
    let bits = bitcast<u32>(max(square, pair.lowest_square)) - bitcast<u32>(pair.lowest_square);
    let piece = pair.first_piece + (bits >> (23u - PIECE_BITS));
    let fraction = bitcast<f32>(((bits << PIECE_BITS) & 0x007fffffu) | 0x3f800000u) - 1.0;
    let cubic = law[KINDS * KINDS + table + piece];
    return cubic.x + fraction * (cubic.y + fraction * (cubic.z + fraction * cubic.w));
}

// Adds the force from one neighbour. Each atom of a pair tallies half of its energy, virial and energy at the cutoff.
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
