//! Chooses, at run time, the SIMD instruction set that the CPU's kernels use.

use std::sync::LazyLock;

use fearless_simd::Level;

/// Returns the widest instruction set that the processor has. Tests choose a narrower one with `MOTES_TEST_SIMD`, so
/// that one machine can check them all.
pub fn level() -> Level {
    static LEVEL: LazyLock<Level> = LazyLock::new(|| {
        let widest = Level::new();
        match std::env::var("MOTES_TEST_SIMD").as_deref() {
            #[cfg(target_arch = "x86_64")]
            Ok("AVX2") => widest.as_avx2().map_or(widest, Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Ok("SSE4.2") => widest.as_sse4_2().map_or(widest, Level::Sse4_2),
            #[cfg(target_arch = "x86_64")]
            Ok("SSE2") => widest.as_sse2().map_or(widest, Level::Sse2),
            _ => widest,
        }
    });
    *LEVEL
}

/// Runs an expression with the widest instruction set that is worth its own copy of a large kernel.
/// Processors with SSE4.2 and no AVX2 share the copy for SSE2, which takes a quarter off the kernels' build time.
macro_rules! with_simd {
    ($simd:ident => $body:expr) => {{
        #[cfg(target_arch = "x86_64")]
        use fearless_simd::Simd as _;
        let level = $crate::simd::level();
        #[cfg(target_arch = "x86_64")]
        let result = if let Some($simd) = level.as_avx512() {
            $simd.vectorize(#[inline(always)] || $body)
        } else if let Some($simd) = level.as_avx2() {
            $simd.vectorize(#[inline(always)] || $body)
        } else {
            let $simd = level.as_sse2().expect("every x86-64 has SSE2");
            $simd.vectorize(#[inline(always)] || $body)
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!(level, $simd => $body);
        result
    }};
}
pub(crate) use with_simd;

/// Returns the name of the instruction set in use, such as `AVX2` or `AVX-512`.
pub fn name() -> String {
    let level = format!("{:?}", level());
    level
        .split('(')
        .next()
        .unwrap_or_default()
        .to_uppercase()
        .replace('_', ".")
        .replace("512", "-512")
}
