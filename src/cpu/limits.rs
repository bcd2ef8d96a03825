//! Probes of the CPU's peak memory bandwidth and arithmetic rate, which `motes bench` compares its results with.

use std::hint::black_box;

use fearless_simd::{dispatch, prelude::*};
use rayon::prelude::*;

use super::simd::lanes::Lanes;
use crate::particles::{Precision, by_precision};
use crate::system::Probe;

/// Returns a probe that copies a buffer on all threads. Its work counts both the bytes read and the bytes written.
pub fn copy(bytes: usize) -> Probe {
    const TASK: usize = 1 << 22;
    let source = vec![1u8; bytes];
    let mut target = vec![2u8; bytes];
    let job = move || {
        target
            .par_chunks_mut(TASK)
            .zip(source.par_chunks(TASK))
            .for_each(|(to, from)| to.copy_from_slice(from));
        black_box(&target);
        Ok(())
    };
    (Box::new(job), 2.0 * bytes as f64)
}

/// The number of independent sums, which hides the latency of an addition.
const CHAINS: usize = 12;
const ROUNDS: usize = 1 << 18;

/// Returns a probe that makes SIMD additions on all threads. Its work is the number of scalar additions.
pub fn additions(precision: Precision) -> Probe {
    let tasks = 32 * rayon::current_num_threads();
    let level = crate::simd::level();
    let task = move || by_precision!(precision, T => dispatch!(level, simd => add::<_, T>(simd)));
    let job = move || {
        (0..tasks).into_par_iter().for_each(|_| _ = task());
        Ok(())
    };
    (Box::new(job), (tasks * task()) as f64)
}

/// Runs one task of the probe, and returns the number of scalar additions that it made.
#[inline(always)]
fn add<S: Simd, T: Lanes>(simd: S) -> usize {
    let increment = T::Register::<S>::splat(simd, black_box(T::of(1e-3)));
    let mut sums = black_box([increment; CHAINS]);
    for _ in 0..ROUNDS {
        for sum in &mut sums {
            *sum += increment;
        }
    }
    black_box(sums);
    ROUNDS * CHAINS * T::Register::<S>::LEN
}
