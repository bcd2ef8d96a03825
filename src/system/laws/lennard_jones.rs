//! The constants of the Lennard-Jones potential, U = 4ε·((σ/r)¹² − (σ/r)⁶) below a cutoff, and its tail correction.

use std::f64::consts::PI;

use super::pair_table::PairTable;
use crate::system::units::Units;

/// The Lennard-Jones parameters of one pair of kinds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AtomPair {
    pub epsilon: f64,
    pub sigma: f64,
    pub cutoff: f64,
}

impl AtomPair {
    /// Returns (σ/cutoff)³.
    fn cube_at_cutoff(&self) -> f64 {
        let ratio = self.sigma / self.cutoff;
        ratio * ratio * ratio
    }
}

/// A pair's parameters in the form that the kernels read. `AtomPair` in `shaders/potential/lennard_jones.wgsl` has the
/// same layout.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Coefficients {
    pub sigma_squared: f64,
    pub epsilon_24: f64,
    pub cutoff_squared: f64,
    /// The constant that is subtracted from the pair's energy.
    pub shift: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct LennardJonesLaw {
    pub pairs: PairTable<AtomPair>,
    /// Whether the energy is shifted to 0 at the cutoff.
    pub is_shifted: bool,
    /// Whether the reported energy and pressure include the tail correction.
    pub has_tail: bool,
}

/// The tail correction: the energy and pressure that the pairs beyond the cutoff would add in a uniform fluid.
#[derive(Default)]
pub struct Tail {
    pub potential: f64,
    pub pressure: f64,
}

impl LennardJonesLaw {
    pub fn in_units(&self, units: &Units) -> Self {
        let scale = |pair: &AtomPair| AtomPair {
            epsilon: pair.epsilon / units.energy(),
            sigma: pair.sigma / units.length,
            cutoff: pair.cutoff / units.length,
        };
        Self {
            pairs: self.pairs.map(scale),
            ..*self
        }
    }

    pub fn longest_cutoff(&self) -> f64 {
        self.pairs.pairs().iter().map(|pair| pair.cutoff).fold(0.0, f64::max)
    }

    pub fn smallest_sigma(&self) -> f64 {
        self.pairs
            .pairs()
            .iter()
            .map(|pair| pair.sigma)
            .fold(f64::INFINITY, f64::min)
    }

    pub fn coefficients(&self) -> PairTable<Coefficients> {
        self.pairs.map(|pair| {
            let sixth = pair.cube_at_cutoff() * pair.cube_at_cutoff();
            let energy_at_cutoff = 4.0 * pair.epsilon * sixth * (sixth - 1.0);
            Coefficients {
                sigma_squared: pair.sigma * pair.sigma,
                epsilon_24: 24.0 * pair.epsilon,
                cutoff_squared: pair.cutoff * pair.cutoff,
                shift: if self.is_shifted { energy_at_cutoff } else { 0.0 },
            }
        })
    }

    /// Returns the tail correction, given the number of atoms of each kind. In two dimensions, `volume` is an area.
    pub fn tail(&self, counts: &[usize], volume: f64, is_flat: bool) -> Tail {
        let mut tail = Tail::default();
        if !self.has_tail {
            return tail;
        }
        for (first, &first_count) in counts.iter().enumerate() {
            for (second, &second_count) in counts.iter().enumerate() {
                let pair = self.pairs.get(first, second);
                let cube = pair.cube_at_cutoff();
                let pairs = first_count as f64 * second_count as f64;
                if is_flat {
                    let fourth = cube * pair.sigma / pair.cutoff;
                    let tenth = fourth * cube * cube;
                    let strength = PI * pairs * pair.epsilon * (pair.sigma * pair.sigma / volume);
                    tail.potential += strength * (0.4 * tenth - fourth);
                    tail.pressure += strength / volume * (2.4 * tenth - 3.0 * fourth);
                    continue;
                }
                let strength = 8.0 / 3.0 * PI * pairs * pair.epsilon * (pair.sigma * pair.sigma * pair.sigma / volume);
                tail.potential += strength * (cube * cube * cube / 3.0 - cube);
                tail.pressure += 2.0 * strength / volume * (2.0 / 3.0 * cube * cube * cube - cube);
            }
        }
        tail
    }
}
