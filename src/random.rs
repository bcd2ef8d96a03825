//! Counter-based random numbers from SplitMix64. A particle's values depend only on the seed, its group and its row, so
//! they are the same for any number of threads and on any platform.

use std::f64::consts::TAU;

use glam::DVec3;

/// The use of a random stream. Each purpose has its own stream, so that adding a key to a scene changes no other value.
#[derive(Clone, Copy)]
pub enum Purpose {
    Position,
    Velocity,
    Heat,
    Radius,
    Mass,
}

/// SplitMix64's increment, which is 2⁶⁴ divided by the golden ratio.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// Mixes the bits with SplitMix64's output function.
pub fn scramble(bits: u64) -> u64 {
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

#[derive(Clone, Copy)]
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(scramble(seed.wrapping_add(GOLDEN)))
    }

    /// Returns an independent stream for each `index`.
    pub fn branch(self, index: usize) -> Self {
        Self(scramble(self.0 ^ (index as u64).wrapping_add(1).wrapping_mul(GOLDEN)))
    }

    /// Returns the stream that one particle uses for one purpose.
    pub fn stream(self, purpose: Purpose, row: usize) -> Self {
        self.branch(purpose as usize).branch(row)
    }

    /// Draws a number uniformly from the open interval (0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(GOLDEN);
        ((scramble(self.0) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    pub fn uniform3(&mut self) -> [f64; 3] {
        [self.uniform(), self.uniform(), self.uniform()]
    }

    /// Draws from the standard normal distribution, by the Box–Muller transform.
    pub fn normal(&mut self) -> f64 {
        (-2.0 * libm::log(self.uniform())).sqrt() * libm::cos(TAU * self.uniform())
    }

    /// Draws a unit vector uniformly from the directions within `angle` radians of the unit vector `axis`.
    pub fn within_cone(&mut self, axis: DVec3, angle: f64) -> DVec3 {
        let along = 1.0 - self.uniform() * (1.0 - libm::cos(angle));
        let (sine, cosine) = libm::sincos(TAU * self.uniform());
        let (first, second) = axis.any_orthonormal_pair();
        axis * along + (first * cosine + second * sine) * (1.0 - along * along).sqrt()
    }
}
