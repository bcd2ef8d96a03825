// The Lennard-Jones force law for `step/verlet.wgsl`. Its CPU twin is `cpu/potential/lennard_jones.rs`.
// The host defines KINDS, and binds `law`, which holds an `AtomPair` for each pair of kinds.

#import step/verlet

struct AtomPair {
    sigma_squared: f32,
    epsilon_24: f32,
    cutoff_squared: f32,
    // The constant that is subtracted from the energy.
    shift: f32,
}

// A copy of the first entry of `law`, which some compilers would otherwise reload for each pair.
var<private> first_pair: AtomPair;

fn load_law() {
    first_pair = law[0];
}

// Returns the pair's energy, given `sixth_power` = (σ/r)⁶.
fn energy_at(pair: AtomPair, sixth_power: f32) -> f32 {
    return pair.epsilon_24 / 6.0 * sixth_power * (sixth_power - 1.0) - pair.shift;
}

// Adds the force from one neighbour. Each atom of a pair tallies half of its energy, virial and energy at the cutoff.
fn interact(slot: u32, entry: u32, tallies: bool) {
    let other = neighbour(entry);
    var pair = first_pair;
    if KINDS > 1u {
        pair = law[me.kind * KINDS + other.kind];
    }
    let square = dot(other.separation, other.separation);
    let inverse_square = select(0.0, 1.0 / square, square < pair.cutoff_squared);
    let second_power = pair.sigma_squared * inverse_square;
    let sixth_power = second_power * second_power * second_power;
    let virial = pair.epsilon_24 * sixth_power * (2.0 * sixth_power - 1.0);
    force += other.separation * (virial * inverse_square);
    if tallies && square < pair.cutoff_squared {
        let at_cutoff = pair.sigma_squared / pair.cutoff_squared;
        tally += 0.5 * vec3(energy_at(pair, sixth_power), virial, energy_at(pair, at_cutoff * at_cutoff * at_cutoff));
    }
}
