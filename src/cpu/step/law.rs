//! The trait that pair potentials implement on the CPU, and the data types that force kernels share with the
//! integrator.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use fearless_simd::prelude::*;

use super::blocks::CHUNK_BLOCKS;
use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask, Row};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, vec3};
use crate::system::{Lattice, Model, PairLaw, PairTable};

/// A pair potential between point particles, evaluated for one pair in each SIMD lane.
pub trait Law<T: Lanes>: Send + Sync + 'static {
    /// The constants of a pair in each lane.
    type Pair<S: Simd>: Copy;

    /// Whether evaluating the law for pairs beyond the cutoff costs less than filtering those pairs out.
    const IS_CHEAP: bool;

    /// Updates the law's constants. The kind of law must not change.
    fn retune(&mut self, law: &PairLaw);
    /// Returns the number of particle kinds along each axis of the law's table of pairs.
    fn kinds(&self) -> usize;
    /// Returns the constants at each lane's index in the table of pairs, or the first entry's if `entries` is `None`.
    /// Mark this method and `force` with `inline(always)`, or they are compiled without the SIMD instruction set.
    fn pair<S: Simd>(&self, simd: S, entries: Option<Narrow<S, T>>) -> Self::Pair<S>;
    fn cutoff_squared<S: Simd>(pair: Self::Pair<S>) -> Narrow<S, T>;
    /// Returns the force at the squared distance `square`, and also the energy if `with_energy` is set.
    fn force<S: Simd>(&self, simd: S, pair: Self::Pair<S>, square: Narrow<S, T>, with_energy: bool) -> PairForce<S, T>;
}

/// Implements `Law::pair` for a law with four constants for each pair.
#[inline(always)]
pub fn pair_constants<S: Simd, T: Lanes>(
    simd: S,
    table: &PairTable<[T; 4]>,
    entries: Option<Narrow<S, T>>,
) -> [Narrow<S, T>; 4] {
    let pairs = table.pairs();
    let Some(entries) = entries else {
        return T::gather_register(
            simd,
            #[inline(always)]
            |_| &pairs[0],
        );
    };
    let entries = T::shift_and_add(Narrow::<S, T>::splat(simd, T::from_bits(0)), 0, entries);
    T::look_up(simd, pairs, entries)
}

/// The result of a pair potential in each lane.
pub struct PairForce<S: Simd, T: Lanes> {
    /// The lanes that are within the cutoff. The other fields are meaningless in the remaining lanes.
    pub is_in_range: NarrowMask<S, T>,
    /// The force divided by the distance. It is positive for repulsion, and NaN if the pair is too close for the law.
    pub force_over_distance: Narrow<S, T>,
    pub energy: Narrow<S, T>,
}

/// The totals of the pair forces on one block, which a force term hands to the integrator.
#[derive(Clone, Copy, Default)]
pub struct Sums {
    pub force: [Row; 3],
    pub torque: [Row; 3],
    /// A value that is not 0 for each particle that is too close to another for the run to continue.
    pub crushing: Row,
    /// A bit for each side of the box that a point particle of the block may cross.
    pub reflecting_sides: u8,
}

/// The totals of the pair forces on the blocks of one chunk.
pub type ChunkSums = [Sums; CHUNK_BLOCKS];

/// The copy of the particles' state that their neighbours read, in records of four values.
#[derive(Default)]
pub struct Records<Column> {
    /// A sphere's fine position, followed by its radius. Point particles are stored in clusters of four instead, with
    /// one record each for their x, y, z and kind.
    pub positions: Column,
    /// Two records for each sphere, and none for point particles. The first holds the velocity and the inverse mass.
    /// The second holds the angular velocity times the radius, and the material.
    pub motions: Column,
    /// The slots of the `Schema` that neighbours read, in `slot_records` records for each particle.
    pub slots: Column,
}

/// Records that start at a cache line, so that no record and no register of them straddles two lines.
#[derive(Default)]
pub struct AlignedRecords<T>(Vec<Row>, PhantomData<T>);

impl<T: Lanes> AlignedRecords<T> {
    /// Returns `count` records of zeros. They must fill whole rows.
    pub fn zeros(count: usize) -> Self {
        Self(vec![Row::default(); 4 * count / T::LANES], PhantomData)
    }
}

impl<T: Lanes> Deref for AlignedRecords<T> {
    type Target = [[T; 4]];

    #[inline(always)]
    fn deref(&self) -> &[[T; 4]] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Lanes> DerefMut for AlignedRecords<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [[T; 4]] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// Returns the number of records of `Records::slots` that each particle has.
pub fn slot_records(model: &Model) -> usize {
    model.schema.ghost_width.div_ceil(4)
}

/// One axis of the lattice, in the kernel's precision.
#[derive(Clone, Copy)]
pub struct Axis<T> {
    /// The spacing of the anchors.
    pub quantum: T,
    /// The length of one unit of a fine position, which is a fixed-point integer with as many bits as `T`.
    pub fine_quantum: T,
    pub per_fine_quantum: T,
    /// The left shift that turns an anchor into a fine position.
    pub shift: u32,
    /// The anchors of the box's low and high sides.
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

/// Holds the state of one SIMD register of particles, one in each lane, while a step integrates them.
pub struct Loaded<S: Simd, T: Lanes> {
    pub register: Register<S, T>,
    pub kind: Narrow<S, T>,
    pub radius: Narrow<S, T>,
    pub inverse_mass: Narrow<S, T>,
    pub velocity: Vec3<Narrow<S, T>>,
    pub spin: Vec3<Narrow<S, T>>,
    pub anchor: Vec3<Narrow<S, T>>,
    pub offset: Vec3<Narrow<S, T>>,
}

impl<S: Simd, T: Lanes> Loaded<S, T> {
    #[inline(always)]
    pub fn splat(&self, value: T) -> Narrow<S, T> {
        Narrow::<S, T>::splat(self.register.simd, value)
    }
}

/// Returns the vector from one fine position to the nearest periodic image of another.
#[inline(always)]
pub fn separation<S: Simd, T: Lanes>(
    from: Vec3<Narrow<S, T>>,
    to: Vec3<Narrow<S, T>>,
    axes: &[Axis<T>; 3],
) -> Vec3<Narrow<S, T>> {
    vec3!(|axis| T::difference(to.0[axis], from.0[axis]) * axes[axis].fine_quantum)
}
