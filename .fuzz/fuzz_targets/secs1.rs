#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| gemspark::fuzzing::secs1(data));
