#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| motes::fuzzing::mesh(&[b"ply\n", bytes].concat()));
