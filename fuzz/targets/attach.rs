#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| ttyplc_fuzz::attach::run(data));
