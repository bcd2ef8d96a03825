#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| motes::fuzzing::pair_table(bytes));
