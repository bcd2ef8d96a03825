#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| motes::fuzzing::particles(b"<VTKFile type=\"UnstructuredGrid\" ", bytes));
