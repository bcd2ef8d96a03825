//! Times Motes's own formatting and parsing of numbers against the crates that they fall back on. Run
//! `cargo bench --bench text`.

// These modules are private to the library, so they are compiled in here, and mostly unused.
#![allow(dead_code, unused_imports, unused_macros)]

#[path = "../src/formats/text/digits.rs"]
mod digits;
#[path = "../src/formats/text/numbers.rs"]
mod numbers;
#[path = "../src/particles"]
mod particles {
    mod column;
    mod precision;

    pub use column::{Column, Real};
    pub use precision::Precision;
}
#[path = "../src/random.rs"]
mod random;
#[path = "../src/simd.rs"]
mod simd;

use std::hint::black_box;
use std::time::Instant;

fn seconds(job: &mut dyn FnMut()) -> f64 {
    let started = Instant::now();
    job();
    started.elapsed().as_secs_f64()
}

fn compare(what: &str, ours: &mut dyn FnMut(), theirs: &mut dyn FnMut()) {
    let mut ratios: Vec<f64> = (0..9).map(|_| seconds(theirs) / seconds(ours)).collect();
    ratios.sort_by(f64::total_cmp);
    println!("{what}: {:.2} times as fast", ratios[4]);
}

fn parse_all(mut text: &[u8], parse: impl Fn(&[u8]) -> Option<(f32, usize)>) {
    while let Some((value, length)) = parse(text) {
        black_box(value);
        text = &text[length + 1..];
    }
}

fn main() {
    let mut random = random::Random::new(0);
    let values: Vec<f32> = (0..1 << 20).map(|_| 100.0 * random.uniform() as f32).collect();
    let mut format_batch = || {
        let mut formatted = digits::FormattedBatch::default();
        let mut out = [0; digits::WIDEST];
        for batch in values.chunks(digits::BATCH) {
            formatted.format_batch(batch, None);
            for (row, &value) in batch.iter().enumerate() {
                black_box(
                    formatted
                        .write(row, &mut out)
                        .unwrap_or_else(|| digits::any_number(&mut out, value, None)),
                );
            }
        }
    };
    let mut spell_with_zmij = || {
        let mut out = [0; digits::WIDEST];
        for &value in &values {
            black_box(digits::word(black_box(&mut out), zmij::Buffer::new().format(value)));
        }
    };
    compare("digits.rs beside zmij", &mut format_batch, &mut spell_with_zmij);

    let text: String = values.iter().map(|value| format!("{value},")).collect();
    compare(
        "numbers.rs beside fast-float2",
        &mut || parse_all(text.as_bytes(), numbers::parse_start),
        &mut || parse_all(text.as_bytes(), |bytes| fast_float2::parse_partial(bytes).ok()),
    );
}
