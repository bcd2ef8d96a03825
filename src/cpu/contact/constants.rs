//! Looks up the contact constants of the two materials in each SIMD lane, for the contact law in `force.rs`.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Narrow, Row};
use crate::cpu::simd::register::Register;
use crate::system::{ContactPair, PairTable};

/// A `ContactPair` in each lane, with a row for each of its fields.
#[derive(Clone, Copy, Default)]
pub struct PairRows(pub [Row; 8]);

// The row of each field in `PairRows`.
pub const STIFFNESS: usize = 0;
pub const DASHPOT: usize = 1;
pub const SHEAR: usize = 2;
pub const SHEAR_DASHPOT: usize = 3;
pub const FRICTION: usize = 4;
pub const ROLLING_FRICTION: usize = 5;
pub const ADHESION: usize = 6;

/// The constants of each pair of materials.
pub struct Constants<T> {
    pairs: PairTable<[[T; 4]; 2]>,
    /// The table's first entry, repeated in every lane.
    first_entry: PairRows,
    /// The fields that differ among the materials in use, or `None` if there are more than `MAX_EXCEPTIONS`
    /// exceptions.
    varying: Option<Vec<Varying<T>>>,
}

/// A field of `ContactPair` whose value depends on the materials.
struct Varying<T> {
    field: usize,
    /// The index and value of each table entry in which this field differs from the first entry.
    exceptions: Vec<(T, T)>,
}

/// The most exceptions for which comparing and selecting is faster than gathering from the table.
const MAX_EXCEPTIONS: usize = 24;

impl<T: Lanes> Constants<T> {
    /// Converts a table of constants. `firsts` and `seconds` are the materials in use along its two axes.
    pub fn new(table: &PairTable<ContactPair>, firsts: &[usize], seconds: &[usize]) -> Self {
        let pairs = table.map(|pair| {
            [
                [pair.stiffness, pair.dashpot, pair.shear, pair.shear_dashpot],
                [pair.friction, pair.rolling_friction, pair.adhesion, 0.0],
            ]
            .map(|half| half.map(T::of))
        });
        let mut first_entry = PairRows::default();
        for (row, &value) in first_entry.0.iter_mut().zip(pairs.pairs()[0].as_flattened()) {
            row.values_mut().fill(value);
        }
        // A table of one entry has no exceptions, however many materials are in use.
        let firsts = if pairs.side() == 1 { &[] } else { firsts };
        let mut varying = Vec::new();
        for (field, &usual) in pairs.pairs()[0].as_flattened().iter().enumerate() {
            let entry = |first: usize, second: usize| {
                (
                    T::of((first * pairs.side() + second) as f64),
                    pairs.get(first, second).as_flattened()[field],
                )
            };
            let entries = firsts
                .iter()
                .flat_map(|&first| seconds.iter().map(move |&second| entry(first, second)));
            let exceptions: Vec<(T, T)> = entries.filter(|&(_, value)| value != usual).collect();
            if !exceptions.is_empty() {
                varying.push(Varying { field, exceptions });
            }
        }
        let exceptions: usize = varying.iter().map(|field| field.exceptions.len()).sum();
        Self {
            pairs,
            first_entry,
            varying: (exceptions <= MAX_EXCEPTIONS).then_some(varying),
        }
    }

    /// Returns the number of materials along each axis of the table.
    #[inline(always)]
    pub fn side(&self) -> usize {
        self.pairs.side()
    }

    /// Returns the constants at each lane's `entry`, which is the first material times `side`, plus the second
    /// material. `scratch` holds the result if the table has several entries. It keeps values between calls, so it must
    /// not be shared with another table.
    #[inline(always)]
    pub fn of<'a, S: Simd>(
        &'a self,
        register: Register<S, T>,
        entry: Narrow<S, T>,
        scratch: &'a mut Option<PairRows>,
    ) -> &'a PairRows {
        if self.pairs.side() == 1 {
            return &self.first_entry;
        }
        let scratch = match scratch {
            Some(scratch) => scratch,
            None => scratch.insert(self.first_entry),
        };
        if let Some(varying) = &self.varying {
            for Varying { field, exceptions } in varying {
                let mut values = register.load(&self.first_entry.0[*field]);
                for &(exception, value) in exceptions {
                    values = entry
                        .simd_eq(exception)
                        .select(Narrow::<S, T>::splat(register.simd, value), values);
                }
                register.store(values, &mut scratch.0[*field]);
            }
            return scratch;
        }
        let mut entries = Row::default();
        register.store(entry, &mut entries);
        for half in 0..2 {
            let fields = register.gather(
                #[inline(always)]
                |lane| &self.pairs.pairs()[entries.values::<T>()[lane].wide() as u32 as usize][half],
            );
            for (row, values) in scratch.0[4 * half..].iter_mut().zip(fields) {
                register.store(values, row);
            }
        }
        scratch
    }
}
