#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| motes::fuzzing::particles(b"1 0 0 0 0 1 1 1\n", bytes));
