#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| reelflow::fuzzing::expressions(data));
