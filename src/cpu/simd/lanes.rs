//! SIMD helpers over `fearless_simd`, for both precisions.
//!
//! Everything here is `inline(always)`: it must be compiled into the caller that has the instruction set enabled.

use fearless_simd::{f32x4, f32x16, f64x4, f64x8, i32x16, i64x8, prelude::*};

use crate::particles::Real;

/// One value for each particle of a block: 16 in f32, 8 in f64. It may also hold whole numbers of the same width.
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

pub type Wide<S, T> = <T as Lanes>::Wide<S>;
pub type Mask<S, T> = <Wide<S, T> as SimdBase<S>>::Mask;

/// Applying this to a whole sum, not to each term, saves a multiplication for each pair.
pub const FALLOFF_SCALE: f64 = 1.5;

pub trait Lanes: Real {
    const LANES: usize = 64 / size_of::<Self>();
    /// As wide as the processor's registers.
    type Register<S: Simd>: SimdFloat<S, Element = Self>;
    /// As wide as a `Row` on every processor, so that sums have one order.
    type Wide<S: Simd>: SimdFloat<S, Element = Self>;

    /// Whether a `Row` fits in one register. Where it does not, working on several at once runs out of registers.
    #[inline(always)]
    fn row_is_one_register<S: Simd>() -> bool {
        Self::Register::<S>::LEN == Self::LANES
    }

    /// A whole number, carried in the bits of a float.
    fn from_bits(whole: u32) -> Self;
    fn to_bits(self) -> u32;
    /// The wrapping difference of carried whole numbers, as floats.
    fn difference<S: Simd>(a: Wide<S, Self>, b: Wide<S, Self>) -> Wide<S, Self>;
    /// `(whole << shift) + fraction.round()`, carried.
    fn shift_and_add<S: Simd>(whole: Wide<S, Self>, shift: u32, fraction: Wide<S, Self>) -> Wide<S, Self>;
    /// Counts the steps from `lowest` to `value` in their exponents and leading `bits`, on from the carried `first`.
    /// With that comes how far `value` is to the next step, from 0 to 1. `lowest` must lie on one.
    fn split_leading_bits<S: Simd>(
        value: Wide<S, Self>,
        lowest: Wide<S, Self>,
        first: Wide<S, Self>,
        bits: u32,
    ) -> (Wide<S, Self>, Wide<S, Self>);
    /// The four parts of one record for each lane.
    fn gather<'a, S: Simd>(simd: S, record: impl Fn(usize) -> &'a [Self; 4]) -> [Wide<S, Self>; 4];

    /// Four values, again and again.
    fn repeat<S: Simd>(simd: S, values: &[Self; 4]) -> Wide<S, Self>;

    /// `gather` for one register.
    #[inline(always)]
    fn gather_register<'a, S: Simd>(simd: S, record: impl Fn(usize) -> &'a [Self; 4]) -> [Self::Register<S>; 4] {
        gather_any_register(simd, record)
    }

    /// `gather` for the first records of a slice. If they are too few, the last fills the spare lanes.
    #[inline(always)]
    fn gather_from<S: Simd>(simd: S, records: &[[Self; 4]]) -> [Wide<S, Self>; 4] {
        match records.get(..Self::LANES) {
            Some(full) => Self::gather(
                simd,
                #[inline(always)]
                |lane| &full[lane],
            ),
            None => Self::gather(
                simd,
                #[inline(always)]
                |lane| &records[lane.min(records.len() - 1)],
            ),
        }
    }

    /// `gather` by carried indices. Those beyond the end take the last record.
    #[inline(always)]
    fn look_up<S: Simd>(simd: S, records: &[[Self; 4]], indices: Wide<S, Self>) -> [Wide<S, Self>; 4] {
        let last = u32::try_from(records.len())
            .expect("tables are short")
            .checked_sub(1)
            .expect("tables are not empty");
        let mut places = [0; 16];
        for (place, index) in places.iter_mut().zip(indices.as_slice()) {
            *place = index.to_bits().min(last);
        }
        // Loading them back is faster than taking them out of their register one by one.
        let places = std::hint::black_box(&places);
        // SAFETY: no place is above the last record's.
        Self::gather(
            simd,
            #[inline(always)]
            |lane| unsafe { records.get_unchecked(places[lane] as usize) },
        )
    }

    #[inline(always)]
    fn first_lanes<S: Simd>(simd: S, count: usize) -> Mask<S, Self> {
        Mask::<S, Self>::from_bitmask(simd, (1 << count.min(Self::LANES)) - 1)
    }

    #[inline(always)]
    fn inverse_sqrt<S: Simd>(simd: S, square: Wide<S, Self>) -> Wide<S, Self> {
        Wide::<S, Self>::splat(simd, Self::of(1.0)) / square.sqrt()
    }

    /// `1 / (FALLOFF_SCALE * square^1.5)`
    #[inline(always)]
    fn falloff<S: Simd>(simd: S, square: Wide<S, Self>) -> Wide<S, Self> {
        Wide::<S, Self>::splat(simd, Self::of(1.0 / FALLOFF_SCALE)) / (square * square.sqrt())
    }
}

#[inline(always)]
fn gather_any_register<'a, S: Simd, T: Lanes>(simd: S, record: impl Fn(usize) -> &'a [T; 4]) -> [T::Register<S>; 4] {
    let mut fields = [T::Register::<S>::splat(simd, T::of(0.0)); 4];
    if T::row_is_one_register::<S>() {
        for (field, row) in fields.iter_mut().zip(T::gather(simd, record)) {
            *field = T::Register::<S>::from_slice(simd, row.as_slice());
        }
        return fields;
    }
    for (index, field) in fields.iter_mut().enumerate() {
        *field = T::Register::<S>::from_fn(
            simd,
            #[inline(always)]
            |lane| record(lane)[index],
        );
    }
    fields
}

macro_rules! whole_numbers {
    ($real:ty, $wide:ident, $signed:ident) => {
        #[inline(always)]
        fn from_bits(whole: u32) -> Self {
            Self::from_bits(whole.into())
        }
        #[inline(always)]
        fn to_bits(self) -> u32 {
            u64::from(self.to_bits()) as u32
        }
        #[inline(always)]
        fn difference<S: Simd>(a: $wide<S>, b: $wide<S>) -> $wide<S> {
            (a.bitcast::<$signed<S>>() - b.bitcast::<$signed<S>>()).to_float()
        }
        #[inline(always)]
        fn split_leading_bits<S: Simd>(
            value: $wide<S>,
            lowest: $wide<S>,
            first: $wide<S>,
            bits: u32,
        ) -> ($wide<S>, $wide<S>) {
            const FRACTION_BITS: u32 = <$real>::MANTISSA_DIGITS - 1;
            let above = value.bitcast::<$signed<S>>() - lowest.bitcast::<$signed<S>>();
            let steps = (above >> (FRACTION_BITS - bits)) + first.bitcast::<$signed<S>>();
            let rest = ((above << bits) & ((1 << FRACTION_BITS) - 1)) | <$real>::to_bits(1.0).cast_signed();
            (steps.bitcast(), rest.bitcast::<$wide<S>>() - 1.0)
        }
        #[inline(always)]
        fn shift_and_add<S: Simd>(whole: $wide<S>, shift: u32, fraction: $wide<S>) -> $wide<S> {
            ((whole.bitcast::<$signed<S>>() << shift) + fraction.round_ties_even().to_int::<$signed<S>>()).bitcast()
        }
    };
}

impl Lanes for f32 {
    type Register<S: Simd> = S::f32s;
    type Wide<S: Simd> = f32x16<S>;
    whole_numbers!(f32, f32x16, i32x16);

    #[inline(always)]
    fn repeat<S: Simd>(simd: S, values: &[f32; 4]) -> f32x16<S> {
        f32x16::block_splat(f32x4::load_array_ref(simd, values))
    }

    /// Sixteen loads and a transposition, which beats the gather instructions where they exist.
    #[inline(always)]
    fn gather<'a, S: Simd>(simd: S, record: impl Fn(usize) -> &'a [f32; 4]) -> [f32x16<S>; 4] {
        #[cfg(target_arch = "x86_64")]
        if let Some(parts) = super::x86::gather(simd, &record) {
            return parts;
        }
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
        let Some([x, y, z, w]) = super::x86::gather_eight(simd, &record, 0) else {
            return gather_any_register(simd, record);
        };
        [
            S::f32s::from_slice(simd, &x),
            S::f32s::from_slice(simd, &y),
            S::f32s::from_slice(simd, &z),
            S::f32s::from_slice(simd, &w),
        ]
    }

    #[inline(always)]
    fn inverse_sqrt<S: Simd>(simd: S, square: f32x16<S>) -> f32x16<S> {
        #[cfg(target_arch = "x86_64")]
        if let Some(guess) = super::x86::rough_inverse_sqrt(simd, square) {
            // One Newton step doubles the bits.
            return guess * (square * -0.5).mul_add(guess * guess, 1.5);
        }
        f32x16::splat(simd, 1.0) / square.sqrt()
    }

    #[inline(always)]
    fn falloff<S: Simd>(simd: S, square: f32x16<S>) -> f32x16<S> {
        #[cfg(target_arch = "x86_64")]
        if let Some(guess) = super::x86::rough_inverse_sqrt(simd, square) {
            // One Newton step on the cube doubles the bits.
            let inverse_square = guess * guess;
            return (guess * inverse_square) * (-square).mul_add(inverse_square, (2.5 / FALLOFF_SCALE) as f32);
        }
        f32x16::splat(simd, (1.0 / FALLOFF_SCALE) as f32) / (square * square.sqrt())
    }
}

impl Lanes for f64 {
    type Register<S: Simd> = S::f64s;
    type Wide<S: Simd> = f64x8<S>;
    whole_numbers!(f64, f64x8, i64x8);

    #[inline(always)]
    fn repeat<S: Simd>(simd: S, values: &[f64; 4]) -> f64x8<S> {
        let values = f64x4::load_array_ref(simd, values);
        values.combine(values)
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

/// Starts to fetch memory that is needed soon. The processor's own prefetching stalls at each new page.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub fn prefetch<V>(place: *const V) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch of any address neither faults nor changes memory.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(place.cast())
    };
}

pub fn prefetch_all<V>(values: &[V]) {
    for byte in (0..size_of_val(values)).step_by(64) {
        prefetch(values.as_ptr().cast::<u8>().wrapping_add(byte));
    }
}
