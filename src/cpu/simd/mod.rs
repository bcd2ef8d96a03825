//! The SIMD building blocks of the CPU's kernels, on top of `fearless_simd`.
//!
//! `lanes` defines the 64-byte row in which particles are stored, and the operations that differ between f32 and f64.
//! `register` splits a row into the processor's own registers, `vectors` holds a 3D vector in each lane, `roots` has
//! fast inverse square roots, and `x86` has faster versions of some operations for x86-64. `crate::simd` chooses the
//! instruction set at run time.

pub mod lanes;
pub mod register;
pub mod roots;
pub mod vectors;
#[cfg(target_arch = "x86_64")]
pub mod x86;
