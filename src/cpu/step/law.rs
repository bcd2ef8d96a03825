//! What a force between neighbours must do on the CPU, and the data of a pass.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Mask, Wide};
use crate::cpu::simd::vectors::{Vec3, vec3};
use crate::system::{Lattice, PairLaw, PairTable};

/// The CPU's half of a force law between points.
pub trait Law<T: Lanes>: Send + Sync + 'static {
    /// The constants of a pair in each lane.
    type Pair<S: Simd>: Copy;

    /// Working it out for pairs that are out of range costs less than leaving them out.
    const IS_CHEAP: bool;

    /// Takes the new constants of the same law.
    fn retune(&mut self, law: &PairLaw);
    /// The side of its table of pairs.
    fn kinds(&self) -> usize;
    /// From places in that table, or else of its first. Mark this and `force` with `inline(always)`, or they lose the
    /// instruction set.
    fn pair<S: Simd>(&self, simd: S, entries: Option<Wide<S, T>>) -> Self::Pair<S>;
    fn cutoff_squared<S: Simd>(pair: Self::Pair<S>) -> Wide<S, T>;
    /// From the square of the distance.
    fn force<S: Simd>(&self, simd: S, pair: Self::Pair<S>, square: Wide<S, T>, with_energy: bool) -> PairForce<S, T>;
}

/// `Law::pair`, for a law with four constants to a pair.
#[inline(always)]
pub fn pair_constants<S: Simd, T: Lanes>(
    simd: S,
    table: &PairTable<[T; 4]>,
    entries: Option<Wide<S, T>>,
) -> [Wide<S, T>; 4] {
    let pairs = table.pairs();
    let Some(entries) = entries else {
        return T::gather(
            simd,
            #[inline(always)]
            |_| &pairs[0],
        );
    };
    let entries = T::shift_and_add(Wide::<S, T>::splat(simd, T::from_bits(0)), 0, entries);
    T::look_up(simd, pairs, entries)
}

pub struct PairForce<S: Simd, T: Lanes> {
    /// The rest means nothing in the other lanes.
    pub is_in_range: Mask<S, T>,
    /// The force over the distance. It is positive if they repel, and NaN if they are too close for the law.
    pub force_over_distance: Wide<S, T>,
    pub energy: Wide<S, T>,
}

pub struct Sums<S: Simd, T: Lanes> {
    pub force: Vec3<Wide<S, T>>,
    pub torque: Vec3<Wide<S, T>>,
    /// The lanes that are pressed in too far to go on.
    pub crushed: Mask<S, T>,
    /// A bit for each side of the box that may have to mirror a point.
    pub reflecting_sides: u8,
}

/// What neighbours read of each other, four values at a time.
#[derive(Default)]
pub struct Records<Column> {
    /// A sphere's fine position and radius. Four points share four records: their x, their y, their z and their kinds.
    pub positions: Column,
    /// For spheres: the velocity and the inverse mass.
    pub motions: Column,
    /// For spheres: the spin and the kind.
    pub spins: Column,
}

/// One axis of the lattice, in the kernel's precision.
#[derive(Clone, Copy)]
pub struct Axis<T> {
    pub quantum: T,
    pub fine_quantum: T,
    pub per_fine_quantum: T,
    pub shift: u32,
    /// The anchors of the low and the high side.
    pub sides: [u32; 2],
}

impl<T: Lanes> Axis<T> {
    pub fn new(lattice: Lattice) -> Self {
        let extra_bits = 8 * size_of::<T>() as u32 - 32;
        let fine_quantum = lattice.fine_quantum() / (1u64 << extra_bits) as f64;
        Self {
            quantum: T::of(lattice.quantum),
            fine_quantum: T::of(fine_quantum),
            per_fine_quantum: T::of(1.0 / fine_quantum),
            shift: lattice.shift + extra_bits,
            sides: [lattice.zero, lattice.top],
        }
    }
}

/// A block of particles, while it is stepped.
pub struct Block<S: Simd, T: Lanes> {
    pub simd: S,
    pub kind: Wide<S, T>,
    pub radius: Wide<S, T>,
    pub inverse_mass: Wide<S, T>,
    pub velocity: Vec3<Wide<S, T>>,
    pub spin: Vec3<Wide<S, T>>,
    pub anchor: Vec3<Wide<S, T>>,
    pub offset: Vec3<Wide<S, T>>,
}

impl<S: Simd, T: Lanes> Block<S, T> {
    #[inline(always)]
    pub fn splat(&self, value: T) -> Wide<S, T> {
        Wide::<S, T>::splat(self.simd, value)
    }
}

/// The vector from one fine position to another.
#[inline(always)]
pub fn separation<S: Simd, T: Lanes>(
    from: Vec3<Wide<S, T>>,
    to: Vec3<Wide<S, T>>,
    axes: &[Axis<T>; 3],
) -> Vec3<Wide<S, T>> {
    vec3!(|axis| T::difference(to.0[axis], from.0[axis]) * axes[axis].fine_quantum)
}
