//! Any pair potential as cubic pieces in the square of the distance, so that one kernel serves all.
//!
//! Each doubling of the square has the same number of pieces. So the leading bits of a float are the number of its
//! piece, and the rest the place within it, and a steep core gets short pieces.

use std::sync::Arc;

use super::pair_table::PairTable;
use crate::system::units::Units;

/// A doubling has 2 to this power of pieces. For Lennard-Jones, the force is then right to 2 parts in 10⁹.
pub const PIECE_BITS: u32 = 7;
const UNUSED_BITS: u32 = f64::MANTISSA_DIGITS - 1 - PIECE_BITS;

/// Pieces are numbered in the order of their squares.
pub fn piece_of(square: f64) -> u64 {
    square.to_bits() >> UNUSED_BITS
}

pub fn start_of(piece: u64) -> f64 {
    f64::from_bits(piece << UNUSED_BITS)
}

/// Its coefficients, from the constant up, in the share of the piece.
pub type Cubic = [f64; 4];

/// The cubic through four values, at 0, 1/4, 3/4 and all of the first `share` of a piece.
fn cubic_through([a, b, c, d]: [f64; 4], share: f64) -> Cubic {
    // So short a part needs no more, and the rest would overflow.
    if share < 1e-7 {
        return [a, 0.0, 0.0, 0.0];
    }
    let linear = (-19.0 * a + 24.0 * b - 8.0 * c + 3.0 * d) / 3.0;
    let quadratic = (32.0 * a - 56.0 * b + 40.0 * c - 16.0 * d) / 3.0;
    let cubic = (-16.0 * a + 32.0 * b - 32.0 * c + 16.0 * d) / 3.0;
    [
        a,
        linear / share,
        quadratic / (share * share),
        cubic / (share * share * share),
    ]
}

/// One pair's potential.
#[derive(Debug, Clone, PartialEq)]
pub struct Spline {
    /// Where the first piece starts. It holds on for closer pairs.
    pub lowest_square: f64,
    /// Closer than this, the potential is not known, and the run ends. It may be 0.
    pub closest: f64,
    pub cutoff: f64,
    /// The force over the distance, which is positive if they repel, and the energy.
    pub forces_over_distance: Vec<Cubic>,
    pub energies: Vec<Cubic>,
}

impl Spline {
    /// `potential` gives the energy and its derivative at a distance, and must be finite from `first_piece` on.
    pub fn fit(potential: impl Fn(f64) -> [f64; 2], first_piece: u64, closest: f64, cutoff: f64) -> Self {
        let mut spline = Self {
            lowest_square: start_of(first_piece),
            closest,
            cutoff,
            forces_over_distance: Vec::new(),
            energies: Vec::new(),
        };
        // A formula need not hold at its cutoff.
        let last_square = cutoff * cutoff * (1.0 - 1e-14);
        for piece in first_piece..=piece_of(last_square) {
            let start = start_of(piece);
            let width = start_of(piece + 1) - start;
            let share = ((last_square - start) / width).min(1.0);
            let distances = [0.0, 0.25, 0.75, 1.0].map(|part| (start + part * share * width).sqrt());
            let samples = distances.map(&potential);
            let forces_over_distance = [0, 1, 2, 3].map(|at| -samples[at][1] / distances[at]);
            spline
                .forces_over_distance
                .push(cubic_through(forces_over_distance, share));
            spline
                .energies
                .push(cubic_through(samples.map(|sample| sample[0]), share));
        }
        // Rounding may take a pair at the cutoff into the next piece.
        for pieces in [&mut spline.forces_over_distance, &mut spline.energies] {
            let last = pieces
                .last()
                .map_or(0.0, |&cubic| value_of(cubic, share_of(last_square)));
            pieces.push([last, 0.0, 0.0, 0.0]);
        }
        spline
    }

    /// The energy, and the force, as the kernels find them.
    pub fn at(&self, distance: f64) -> [f64; 2] {
        let square = (distance * distance).clamp(self.lowest_square, self.cutoff * self.cutoff);
        let index = (piece_of(square) - piece_of(self.lowest_square)) as usize;
        let share = share_of(square);
        [
            value_of(self.energies[index], share),
            value_of(self.forces_over_distance[index], share) * distance,
        ]
    }

    /// Makes the energy 0 at the cutoff.
    pub fn shift(&mut self) {
        let [at_cutoff, _] = self.at(self.cutoff);
        for cubic in &mut self.energies {
            cubic[0] -= at_cutoff;
        }
    }

    /// The units' length is a power of two, so the pieces stay.
    fn in_units(&self, units: &Units) -> Self {
        let scaled = |pieces: &[Cubic], unit: f64| pieces.iter().map(|cubic| cubic.map(|part| part / unit)).collect();
        Self {
            lowest_square: self.lowest_square / (units.length * units.length),
            closest: self.closest / units.length,
            cutoff: self.cutoff / units.length,
            forces_over_distance: scaled(&self.forces_over_distance, units.force() / units.length),
            energies: scaled(&self.energies, units.energy()),
        }
    }
}

/// How far a square is through its piece.
fn share_of(square: f64) -> f64 {
    let piece = piece_of(square);
    (square - start_of(piece)) / (start_of(piece + 1) - start_of(piece))
}

fn value_of([constant, linear, quadratic, cubic]: Cubic, share: f64) -> f64 {
    constant + share * (linear + share * (quadratic + share * cubic))
}

#[derive(Debug, Clone, PartialEq)]
pub struct SplineLaw {
    /// Which spline each pair of kinds has.
    pub pairs: PairTable<usize>,
    pub splines: Arc<[Spline]>,
    /// What σ is to Lennard-Jones, for the smallest pair.
    pub size: f64,
}

/// A pair as the kernels read it. `AtomPair` in `shaders/potential/spline.wgsl` has the same fields.
pub struct SplinePair {
    pub lowest_square: f64,
    pub closest_squared: f64,
    pub cutoff_squared: f64,
    /// Among the pieces of all splines.
    pub first_piece: u32,
}

impl SplineLaw {
    pub fn in_units(&self, units: &Units) -> Self {
        Self {
            pairs: self.pairs.clone(),
            splines: self.splines.iter().map(|spline| spline.in_units(units)).collect(),
            size: self.size / units.length,
        }
    }

    pub fn longest_cutoff(&self) -> f64 {
        self.splines.iter().map(|spline| spline.cutoff).fold(0.0, f64::max)
    }

    pub fn records(&self) -> PairTable<SplinePair> {
        self.pairs.map(|&index| {
            let spline = &self.splines[index];
            SplinePair {
                lowest_square: spline.lowest_square,
                closest_squared: spline.closest * spline.closest,
                cutoff_squared: spline.cutoff * spline.cutoff,
                first_piece: self.splines[..index]
                    .iter()
                    .map(|earlier| earlier.forces_over_distance.len() as u32)
                    .sum(),
            }
        })
    }

    pub fn forces_over_distance(&self) -> impl Iterator<Item = &Cubic> {
        self.splines.iter().flat_map(|spline| &spline.forces_over_distance)
    }

    pub fn energies(&self) -> impl Iterator<Item = &Cubic> {
        self.splines.iter().flat_map(|spline| &spline.energies)
    }
}
