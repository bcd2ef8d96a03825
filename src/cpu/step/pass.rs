//! One pass over the particles of a `ListedStore`: the data that all its tasks read, the data that each may write, and
//! the result. A force term and the integrator both work on these.

use super::law::{AlignedRecords, Axis, Records};
use super::store::Step;
use crate::cpu::simd::lanes::{Lanes, Row};
use crate::system::{Neighbourhood, ParticleFault, Requests, Tally};

/// The read-only data that all chunks share during one pass over the particles.
#[derive(Clone, Copy)]
pub struct Pass<'a, T> {
    pub step: Step<'a, T>,
    pub neighbourhood: &'a Neighbourhood,
    pub axes: [Axis<T>; 3],
    pub records: &'a Records<AlignedRecords<T>>,
    /// Whether the pass only observes. It then leaves this step's velocities in the rows, but changes no position,
    /// declared column or contact history.
    pub is_observing: bool,
    /// The output that an observing pass must provide. A step has no requests.
    pub requests: Requests,
    /// A flag for each particle that says whether it is a ghost. The slice is empty without domain decomposition.
    pub ghosts: &'a [bool],
}

impl<T> Pass<'_, T> {
    /// Returns whether this rank owns a particle. A pair is tallied by the rank that owns its earlier particle.
    #[inline(always)]
    pub fn owns(&self, index: usize) -> bool {
        self.ghosts.get(index) != Some(&true)
    }
}

/// The data that a pass may write for one chunk.
pub struct Task<'a, T> {
    /// The index of the chunk's first particle.
    pub index: usize,
    pub rows: &'a mut [Row],
    /// The number of rows in a block.
    pub stride: usize,
    pub next_records: Records<&'a mut [[T; 4]]>,
}

impl<T: Lanes> Task<'_, T> {
    /// Returns the number of blocks in the chunk.
    pub fn blocks(&self) -> usize {
        self.rows.len() / self.stride
    }

    /// Lends the task to a function that would consume it.
    pub fn reborrow(&mut self) -> Task<'_, T> {
        Task {
            index: self.index,
            rows: self.rows,
            stride: self.stride,
            next_records: Records {
                positions: self.next_records.positions,
                motions: self.next_records.motions,
                slots: self.next_records.slots,
            },
        }
    }

    /// Sets a particle's values in the three rows from `row` on.
    pub fn set_vector(&mut self, row: usize, own: usize, vector: [T; 3]) {
        for (row, value) in self.rows[own / T::LANES * self.stride + row..].iter_mut().zip(vector) {
            row.values_mut()[own % T::LANES] = value;
        }
    }

    /// Returns a particle's value in a row of its block. `own` is the particle's index within the chunk.
    #[inline(always)]
    pub fn get(&self, row: usize, own: usize) -> T {
        self.rows[own / T::LANES * self.stride + row].values()[own % T::LANES]
    }

    /// Returns a particle's values in the three rows from `row` on.
    #[inline(always)]
    pub fn vector(&self, row: usize, own: usize) -> [T; 3] {
        let [x, y, z] = &self.rows[own / T::LANES * self.stride + row..][..3] else {
            unreachable!("the slice has three rows")
        };
        let lane = own % T::LANES;
        [x.values()[lane], y.values()[lane], z.values()[lane]]
    }
}

/// The result of a pass over one or more chunks.
#[derive(Default)]
pub struct Outcome {
    /// Whether some particle has moved more than half the skin, so that the lists may miss a pair.
    pub is_stale: bool,
    pub fault: Option<ParticleFault>,
    pub tally: Tally,
    /// The amounts to add to the running totals, each with the index of its total.
    pub increments: Vec<(usize, f64)>,
}

impl Outcome {
    pub fn add(&mut self, other: Self) {
        self.is_stale |= other.is_stale;
        self.note(other.fault);
        self.tally.join(&other.tally);
        if !other.increments.is_empty() {
            self.increments.extend(other.increments);
        }
    }

    /// Records a fault. The lowest of several is kept, so the order in which they are found does not matter.
    pub fn note(&mut self, fault: Option<ParticleFault>) {
        self.fault = self.fault.into_iter().chain(fault).min();
    }
}
