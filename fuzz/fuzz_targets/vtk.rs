#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| motes::fuzzing::particles(b"# vtk DataFile Version 5.1\n\n", bytes));
