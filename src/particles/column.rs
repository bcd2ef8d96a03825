//! A column holds one quantity of many particles, in either precision. The trait `Real` lets code be generic over the
//! precision.

use std::ops::Range;

use super::precision::{Precision, by_precision};

/// A floating-point type that a run can use: `f32` or `f64`.
pub trait Real:
    fearless_simd::SimdFloatElement + bytemuck::Pod + zmij::Float + fast_float2::FastFloat + Send + Sync
{
    const PRECISION: Precision;
    const SPACING_AT_ONE: f64;
    const LARGEST: f64;
    fn of(value: f64) -> Self;
    /// Converts the value to f64.
    fn wide(self) -> f64;
    fn column(values: Vec<Self>) -> Column;
    /// Returns the column's values, converted if they have the other precision.
    fn vector(column: Column) -> Vec<Self>;
}

macro_rules! real {
    ($real:ty, $same:ident, $other:ident) => {
        impl Real for $real {
            const PRECISION: Precision = Precision::$same;
            const SPACING_AT_ONE: f64 = <$real>::EPSILON as f64;
            const LARGEST: f64 = <$real>::MAX as f64;
            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn wide(self) -> f64 {
                self as f64
            }
            fn column(values: Vec<Self>) -> Column {
                Column::$same(values)
            }
            fn vector(column: Column) -> Vec<Self> {
                match column {
                    Column::$same(values) => values,
                    Column::$other(values) => values.iter().map(|&value| value as Self).collect(),
                }
            }
        }
    };
}
real!(f32, F32, F64);
real!(f64, F64, F32);

#[derive(Debug, Clone, PartialEq)]
pub enum Column {
    F32(Vec<f32>),
    F64(Vec<f64>),
}

/// Evaluates an expression with the column's values, whichever their precision.
macro_rules! with_values {
    ($column:expr, $values:pat => $body:expr) => {
        match $column {
            $crate::particles::Column::F32($values) => $body,
            $crate::particles::Column::F64($values) => $body,
        }
    };
}
pub(crate) use with_values;

impl Column {
    pub fn filled(precision: Precision, len: usize, value: f64) -> Self {
        by_precision!(precision, T => T::column(vec![T::of(value); len]))
    }

    pub fn len(&self) -> usize {
        with_values!(self, values => values.len())
    }

    #[inline]
    pub fn get(&self, row: usize) -> f64 {
        with_values!(self, values => values[row].wide())
    }

    pub fn bytes(&self) -> &[u8] {
        with_values!(self, values => bytemuck::cast_slice(values))
    }

    pub fn precision(&self) -> Precision {
        if matches!(self, Self::F32(_)) {
            Precision::F32
        } else {
            Precision::F64
        }
    }

    pub fn rows(&self, rows: Range<usize>) -> Self {
        with_values!(self, values => Real::column(values[rows].to_vec()))
    }

    /// Appends the values of `other`, converted to this column's precision.
    pub fn append(&mut self, other: Self) {
        with_values!(self, values => values.append(&mut Real::vector(other)));
    }

    /// Returns the minimum and the maximum.
    pub fn extent(&self) -> (f64, f64) {
        with_values!(self, values => extent(values))
    }
}

/// Removes the rows at the sorted indices `removed`, keeps the order of the others, and frees memory that is no longer
/// needed.
pub fn remove_rows<V: Copy>(values: &mut Vec<V>, removed: &[usize]) {
    for (number, &row) in removed.iter().enumerate() {
        let end = removed.get(number + 1).copied().unwrap_or(values.len());
        values.copy_within(row + 1..end, row - number);
    }
    values.truncate(values.len() - removed.len());
    if values.capacity() > 4 * values.len() {
        values.shrink_to(2 * values.len());
    }
}

/// Returns the minimum and the maximum, using sixteen lanes so that the loop vectorises. Any NaN makes both results
/// NaN, so that it is noticed.
fn extent<T: Real>(values: &[T]) -> (f64, f64) {
    let mut low = [T::of(f64::INFINITY); 16];
    let mut high = [T::of(f64::NEG_INFINITY); 16];
    // Each lane keeps its latest NaN. Flags would be narrower than the values, which slows the loop severalfold.
    let mut nan = [T::of(0.0); 16];
    let (whole, rest) = values.as_chunks::<16>();
    let padded_rest = rest
        .first()
        .map(|&first| std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(first)));
    for lanes in whole.iter().chain(&padded_rest) {
        for (lane, &value) in lanes.iter().enumerate() {
            low[lane] = if value < low[lane] { value } else { low[lane] };
            high[lane] = if value > high[lane] { value } else { high[lane] };
            nan[lane] = if value <= high[lane] { nan[lane] } else { value };
        }
    }
    if nan.iter().any(|value| value.wide().is_nan()) {
        return (f64::NAN, f64::NAN);
    }
    let lowest = low.map(T::wide).into_iter().fold(f64::INFINITY, f64::min);
    let highest = high.map(T::wide).into_iter().fold(f64::NEG_INFINITY, f64::max);
    (lowest, highest)
}

#[cfg(test)]
mod tests {
    use super::extent;

    #[test]
    fn the_extent_notices_an_extreme_or_a_nan_in_any_row() {
        for row in 0..37 {
            let with = |value: f32| extent(&Vec::from_iter((0..37).map(|at| if at == row { value } else { 1.0 })));
            assert_eq!(with(-2.0), (-2.0, 1.0));
            assert_eq!(with(f32::INFINITY), (1.0, f64::INFINITY));
            let (low, high) = with(f32::NAN);
            assert!(low.is_nan() && high.is_nan(), "row {row}");
        }
    }
}
