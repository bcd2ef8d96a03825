//! Tabulates any pair potential as a piecewise cubic in the squared distance, so that one kernel serves all potentials.
//! `cpu/potential/spline.rs` and `shaders/potential/spline.wgsl` evaluate the tables.
//!
//! Each doubling of the squared distance has the same number of pieces. The leading bits of a float are therefore the
//! index of its piece, and the other bits are its position within the piece. A steep core also gets short pieces.

use std::sync::Arc;

use super::pair_table::PairTable;
use crate::system::units::Units;

/// Each doubling of the squared distance has 2 to this power of pieces. The Lennard-Jones force is then accurate to 2
/// parts in 10⁹.
pub const PIECE_BITS: u32 = 7;
const UNUSED_BITS: u32 = f64::MANTISSA_DIGITS - 1 - PIECE_BITS;

/// Returns the index of the piece that holds a squared distance. Indices grow with the distance.
pub fn piece_of(square: f64) -> u64 {
    square.to_bits() >> UNUSED_BITS
}

/// Returns the squared distance at which a piece starts.
pub fn start_of(piece: u64) -> f64 {
    f64::from_bits(piece << UNUSED_BITS)
}

/// The coefficients of a cubic, constant term first. Its variable runs from 0 to 1 across a piece.
pub type Cubic = [f64; 4];

/// Returns the cubic through four values, which lie at 0, 1/4, 3/4 and 1 times `fraction` of the way through a piece.
fn cubic_through([a, b, c, d]: [f64; 4], fraction: f64) -> Cubic {
    // A constant is enough for so short an interval, and the higher coefficients would overflow.
    if fraction < 1e-7 {
        return [a, 0.0, 0.0, 0.0];
    }
    let linear = (-19.0 * a + 24.0 * b - 8.0 * c + 3.0 * d) / 3.0;
    let quadratic = (32.0 * a - 56.0 * b + 40.0 * c - 16.0 * d) / 3.0;
    let cubic = (-16.0 * a + 32.0 * b - 32.0 * c + 16.0 * d) / 3.0;
    [
        a,
        linear / fraction,
        quadratic / (fraction * fraction),
        cubic / (fraction * fraction * fraction),
    ]
}

/// The tabulated potential of one pair of kinds.
#[derive(Debug, Clone, PartialEq)]
pub struct Spline {
    /// The squared distance at which the first piece starts. Closer pairs use the table's values at this distance.
    pub lowest_square: f64,
    /// The distance below which the potential is unknown, so that a closer pair stops the run. It may be 0.
    pub closest: f64,
    pub cutoff: f64,
    /// The pieces of the force divided by the distance, which is positive for repulsion.
    pub forces_over_distance: Vec<Cubic>,
    pub energies: Vec<Cubic>,
}

impl Spline {
    /// Tabulates `potential`, which returns the energy and its derivative at a distance. Both must be finite from
    /// `first_piece` onwards.
    pub fn fit(potential: impl Fn(f64) -> [f64; 2], first_piece: u64, closest: f64, cutoff: f64) -> Self {
        let mut spline = Self {
            lowest_square: start_of(first_piece),
            closest,
            cutoff,
            forces_over_distance: Vec::new(),
            energies: Vec::new(),
        };
        // A formula need not be valid exactly at its cutoff.
        let last_square = cutoff * cutoff * (1.0 - 1e-14);
        for piece in first_piece..=piece_of(last_square) {
            let start = start_of(piece);
            let width = start_of(piece + 1) - start;
            let fraction = ((last_square - start) / width).min(1.0);
            let distances = [0.0, 0.25, 0.75, 1.0].map(|part| (start + part * fraction * width).sqrt());
            let samples = distances.map(&potential);
            let forces_over_distance = [0, 1, 2, 3].map(|at| -samples[at][1] / distances[at]);
            spline
                .forces_over_distance
                .push(cubic_through(forces_over_distance, fraction));
            spline
                .energies
                .push(cubic_through(samples.map(|sample| sample[0]), fraction));
        }
        // Rounding may take a pair at the cutoff into the next piece.
        for pieces in [&mut spline.forces_over_distance, &mut spline.energies] {
            let last = pieces
                .last()
                .map_or(0.0, |&cubic| value_of(cubic, fraction_of(last_square)));
            pieces.push([last, 0.0, 0.0, 0.0]);
        }
        spline
    }

    /// Returns the energy and the force at a distance, as the kernels compute them.
    pub fn at(&self, distance: f64) -> [f64; 2] {
        let square = (distance * distance).clamp(self.lowest_square, self.cutoff * self.cutoff);
        let index = (piece_of(square) - piece_of(self.lowest_square)) as usize;
        let fraction = fraction_of(square);
        [
            value_of(self.energies[index], fraction),
            value_of(self.forces_over_distance[index], fraction) * distance,
        ]
    }

    /// Makes the energy 0 at the cutoff.
    pub fn shift(&mut self) {
        let [at_cutoff, _] = self.at(self.cutoff);
        for cubic in &mut self.energies {
            cubic[0] -= at_cutoff;
        }
    }

    /// Converts to internal units. The unit of length is a power of two, so the pieces keep their boundaries.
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

/// Returns the position of a squared distance within its piece, from 0 to 1.
fn fraction_of(square: f64) -> f64 {
    let piece = piece_of(square);
    (square - start_of(piece)) / (start_of(piece + 1) - start_of(piece))
}

fn value_of([constant, linear, quadratic, cubic]: Cubic, fraction: f64) -> f64 {
    constant + fraction * (linear + fraction * (quadratic + fraction * cubic))
}

#[derive(Debug, Clone, PartialEq)]
pub struct SplineLaw {
    /// The index into `splines` for each pair of kinds.
    pub pairs: PairTable<usize>,
    pub splines: Arc<[Spline]>,
    /// The size of the smallest pair, which plays the role of σ in the Lennard-Jones potential.
    pub size: f64,
}

/// A pair's limits in the form that the kernels read. `AtomPair` in `shaders/potential/spline.wgsl` has the same
/// members.
pub struct SplinePair {
    pub lowest_square: f64,
    pub closest_squared: f64,
    pub cutoff_squared: f64,
    /// The index of this spline's first piece, when the pieces of all splines are concatenated.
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
