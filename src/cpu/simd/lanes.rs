//! The row of SIMD lanes in which the CPU stores particles, and operations on rows for both f32 and f64.
//!
//! The SIMD functions are `inline(always)`, because they must be compiled into the caller that enables the instruction
//! set. Rows also hold integers, such as indices and anchors, as the bit patterns of their floats.

use fearless_simd::{f32x4, f32x16, f64x4, f64x8, prelude::*};

use crate::particles::Real;

/// One value for each particle of a block: 16 in f32, or 8 in f64. The values may also be integers of the same width.
#[repr(C, align(64))]
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Row([u32; 16]);

impl Row {
    #[inline(always)]
    pub fn values<T: Lanes>(&self) -> &[T] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }

    #[inline(always)]
    pub fn values_mut<T: Lanes>(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(std::slice::from_mut(self))
    }

    #[inline(always)]
    pub fn load<S: Simd, T: Lanes>(&self, simd: S) -> Wide<S, T> {
        Wide::<S, T>::from_slice(simd, self.values())
    }

    #[inline(always)]
    pub fn store<S: Simd, V: SimdFloat<S, Element: Lanes>>(&mut self, values: V) {
        values.store_slice(self.values_mut());
    }
}

/// The SIMD vector that holds a whole `Row`. It may span several registers.
pub type Wide<S, T> = <T as Lanes>::Wide<S>;
/// The SIMD vector that fills one hardware register.
pub type Narrow<S, T> = <T as Lanes>::Register<S>;
pub type NarrowMask<S, T> = <Narrow<S, T> as SimdBase<S>>::Mask;

/// The SIMD types and operations of a precision, f32 or f64.
pub trait Lanes: Real {
    /// The number of values in a `Row`.
    const LANES: usize = 64 / size_of::<Self>();
    /// A vector as wide as the processor's registers.
    type Register<S: Simd>: SimdFloat<S, Element = Self>;
    /// A vector as wide as a `Row` on every processor, so that the order of a sum does not depend on the processor.
    type Wide<S: Simd>: SimdFloat<S, Element = Self>;

    /// Returns whether a `Row` fits in one register. If not, a kernel that interleaves several rows runs out of
    /// registers.
    #[inline(always)]
    fn row_is_one_register<S: Simd>() -> bool {
        Self::Register::<S>::LEN == Self::LANES
    }

    /// Stores an integer as the bit pattern of a float.
    fn from_bits(integer: u32) -> Self;
    fn to_bits(self) -> u32;
    /// Subtracts the bit patterns of `a` and `b` as wrapping integers, and converts the signed result to floats.
    fn difference<S: Simd>(a: Narrow<S, Self>, b: Narrow<S, Self>) -> Narrow<S, Self>;
    /// Returns `(integer << shift) + fraction.round()`. Both `integer` and the result are integers stored as bit
    /// patterns.
    fn shift_and_add<S: Simd>(integer: Narrow<S, Self>, shift: u32, fraction: Narrow<S, Self>) -> Narrow<S, Self>;
    /// Locates `value` in a table that has `2^bits` intervals for each power of two, by its exponent and leading bits.
    ///
    /// Returns the index of the interval, and the position of `value` within it, from 0 to 1. `lowest` must be the
    /// start of an interval, and `first` is the index of that interval. Both indices are stored as bit patterns.
    fn split_leading_bits<S: Simd>(
        value: Narrow<S, Self>,
        lowest: Narrow<S, Self>,
        first: Narrow<S, Self>,
        bits: u32,
    ) -> (Narrow<S, Self>, Narrow<S, Self>);
    /// Loads the record `record(lane)` for each lane, and transposes the records into one vector for each component.
    fn gather<'a, S: Simd>(simd: S, record: impl Fn(usize) -> &'a [Self; 4]) -> [Wide<S, Self>; 4];

    /// Returns a vector in which lane i holds `values[(start + i) % 4]`. `start` must be a multiple of the number of
    /// lanes.
    fn repeat<S: Simd>(simd: S, values: &[Self; 4], start: usize) -> Narrow<S, Self>;

    /// Does the same as `gather`, for the lanes of one register.
    #[inline(always)]
    fn gather_register<'a, S: Simd>(simd: S, record: impl Fn(usize) -> &'a [Self; 4]) -> [Self::Register<S>; 4] {
        gather_any_register(simd, record)
    }

    /// Gathers one register from the first records of a slice. If the slice is too short, its last record fills the
    /// spare lanes.
    #[inline(always)]
    fn gather_from<S: Simd>(simd: S, records: &[[Self; 4]]) -> [Narrow<S, Self>; 4] {
        match records.get(..Narrow::<S, Self>::LEN) {
            Some(full) => Self::gather_register(
                simd,
                #[inline(always)]
                |lane| &full[lane],
            ),
            None => Self::gather_register(
                simd,
                #[inline(always)]
                |lane| &records[lane.min(records.len() - 1)],
            ),
        }
    }

    /// Gathers the records at `indices`, which are stored as bit patterns. An index past the end reads the last record.
    #[inline(always)]
    fn look_up<S: Simd>(simd: S, records: &[[Self; 4]], indices: Narrow<S, Self>) -> [Narrow<S, Self>; 4] {
        let last = u32::try_from(records.len())
            .expect("tables are short")
            .checked_sub(1)
            .expect("tables are not empty");
        let mut places = [0; 16];
        for (place, index) in places.iter_mut().zip(indices.as_slice()) {
            *place = index.to_bits().min(last);
        }
        // Loading the indices back from memory is faster than extracting them from their register one by one.
        let places = std::hint::black_box(&places);
        // SAFETY: every index was clamped to that of the last record.
        Self::gather_register(
            simd,
            #[inline(always)]
            |lane| unsafe { records.get_unchecked(places[lane] as usize) },
        )
    }

    /// Returns a mask in which the first `count` lanes are set.
    #[inline(always)]
    fn first_lanes<S: Simd>(simd: S, count: usize) -> NarrowMask<S, Self> {
        NarrowMask::<S, Self>::from_bitmask(simd, (1 << count.min(Narrow::<S, Self>::LEN)) - 1)
    }
}

/// The portable implementation of `Lanes::gather_register`.
#[inline(always)]
fn gather_any_register<'a, S: Simd, T: Lanes>(simd: S, record: impl Fn(usize) -> &'a [T; 4]) -> [T::Register<S>; 4] {
    let mut components = [T::Register::<S>::splat(simd, T::of(0.0)); 4];
    if T::row_is_one_register::<S>() {
        for (component, row) in components.iter_mut().zip(T::gather(simd, record)) {
            *component = T::Register::<S>::from_slice(simd, row.as_slice());
        }
        return components;
    }
    for (index, component) in components.iter_mut().enumerate() {
        *component = T::Register::<S>::from_fn(
            simd,
            #[inline(always)]
            |lane| record(lane)[index],
        );
    }
    components
}

/// Implements the methods of `Lanes` that treat the bits of floats as integers.
macro_rules! integer_methods {
    ($real:ty, $floats:ident, $signed:ident) => {
        #[inline(always)]
        fn from_bits(integer: u32) -> Self {
            Self::from_bits(integer.into())
        }
        #[inline(always)]
        fn to_bits(self) -> u32 {
            u64::from(self.to_bits()) as u32
        }
        #[inline(always)]
        fn difference<S: Simd>(a: S::$floats, b: S::$floats) -> S::$floats {
            (a.bitcast::<S::$signed>() - b.bitcast::<S::$signed>()).to_float()
        }
        #[inline(always)]
        fn split_leading_bits<S: Simd>(
            value: S::$floats,
            lowest: S::$floats,
            first: S::$floats,
            bits: u32,
        ) -> (S::$floats, S::$floats) {
            const FRACTION_BITS: u32 = <$real>::MANTISSA_DIGITS - 1;
            let above = value.bitcast::<S::$signed>() - lowest.bitcast::<S::$signed>();
            let steps = (above >> (FRACTION_BITS - bits)) + first.bitcast::<S::$signed>();
            let rest = ((above << bits) & ((1 << FRACTION_BITS) - 1)) | <$real>::to_bits(1.0).cast_signed();
            (steps.bitcast(), rest.bitcast::<S::$floats>() - 1.0)
        }
        #[inline(always)]
        fn shift_and_add<S: Simd>(integer: S::$floats, shift: u32, fraction: S::$floats) -> S::$floats {
            ((integer.bitcast::<S::$signed>() << shift) + fraction.round_ties_even().to_int::<S::$signed>()).bitcast()
        }
    };
}

impl Lanes for f32 {
    type Register<S: Simd> = S::f32s;
    type Wide<S: Simd> = f32x16<S>;
    integer_methods!(f32, f32s, i32s);

    #[inline(always)]
    fn repeat<S: Simd>(simd: S, values: &[f32; 4], _: usize) -> S::f32s {
        S::f32s::block_splat(f32x4::load_array_ref(simd, values))
    }

    /// Uses sixteen loads and a transposition, which is faster than the gather instructions of processors that have
    /// them.
    #[inline(always)]
    fn gather<'a, S: Simd>(simd: S, record: impl Fn(usize) -> &'a [f32; 4]) -> [f32x16<S>; 4] {
        macro_rules! pair {
            ($first:expr) => {
                f32x4::load_array_ref(simd, record($first)).combine(f32x4::load_array_ref(simd, record($first + 1)))
            };
        }
        let (even_low, odd_low) = pair!(0).combine(pair!(2)).deinterleave(pair!(4).combine(pair!(6)));
        let (even_high, odd_high) = pair!(8).combine(pair!(10)).deinterleave(pair!(12).combine(pair!(14)));
        let (x, z) = even_low.deinterleave(even_high);
        let (y, w) = odd_low.deinterleave(odd_high);
        [x, y, z, w]
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn gather_register<'a, S: Simd>(simd: S, record: impl Fn(usize) -> &'a [f32; 4]) -> [S::f32s; 4] {
        let Some([x, y, z, w]) = super::x86::gather_eight(simd, &record) else {
            return gather_any_register(simd, record);
        };
        [
            S::f32s::from_slice(simd, &x),
            S::f32s::from_slice(simd, &y),
            S::f32s::from_slice(simd, &z),
            S::f32s::from_slice(simd, &w),
        ]
    }
}

impl Lanes for f64 {
    type Register<S: Simd> = S::f64s;
    type Wide<S: Simd> = f64x8<S>;
    integer_methods!(f64, f64s, i64s);

    #[inline(always)]
    fn repeat<S: Simd>(simd: S, values: &[f64; 4], start: usize) -> S::f64s {
        S::f64s::from_fn(
            simd,
            #[inline(always)]
            |lane| values[(start + lane) % 4],
        )
    }

    #[inline(always)]
    fn gather<'a, S: Simd>(simd: S, record: impl Fn(usize) -> &'a [f64; 4]) -> [f64x8<S>; 4] {
        macro_rules! pair {
            ($first:expr) => {
                f64x4::load_array_ref(simd, record($first)).combine(f64x4::load_array_ref(simd, record($first + 1)))
            };
        }
        let (even_low, odd_low) = pair!(0).deinterleave(pair!(2));
        let (even_high, odd_high) = pair!(4).deinterleave(pair!(6));
        let (x, z) = even_low.deinterleave(even_high);
        let (y, w) = odd_low.deinterleave(odd_high);
        [x, y, z, w]
    }
}

/// Returns `values` in the lanes whose bits are set in `lanes` and in which `tested` is below `limit`, and zeros in the
/// other lanes.
#[inline(always)]
pub fn keep_below<S: Simd, V: SimdFloat<S, Element: Lanes>>(values: V, tested: V, limit: V, lanes: u64) -> V {
    #[cfg(target_arch = "x86_64")]
    if let Some(kept) = super::x86::keep_eight_below([values, tested, limit], lanes) {
        return kept;
    }
    let simd = values.token();
    (V::Mask::from_bitmask(simd, lanes) & tested.simd_lt(limit)).select(values, V::splat(simd, Real::of(0.0)))
}

/// Stores the `indices` whose bits are set in `lanes` at the start of `room`, and may overwrite the rest of it. Both
/// slices must fill one register.
#[inline(always)]
pub fn compress_indices<S: Simd>(simd: S, indices: &[u32], lanes: u64, room: &mut [u32]) {
    let indices = S::u32s::from_slice(simd, indices);
    #[cfg(target_arch = "x86_64")]
    if let Some(packed) = super::x86::compress_eight(simd, indices.as_slice(), lanes) {
        return room.copy_from_slice(&packed);
    }
    indices
        .compress(S::mask32s::from_bitmask(simd, lanes))
        .store_slice(room);
}

/// Starts to load a cache line that will be needed soon. The hardware prefetcher stalls at each new page.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub fn prefetch<V>(place: *const V) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch of any address neither faults nor changes memory.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(place.cast())
    };
}

/// Prefetches every cache line of a slice.
pub fn prefetch_all<V>(values: &[V]) {
    for byte in (0..size_of_val(values)).step_by(64) {
        prefetch(values.as_ptr().cast::<u8>().wrapping_add(byte));
    }
}

/// Returns the numbers of the bits that are set, in ascending order.
#[inline(always)]
pub fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
