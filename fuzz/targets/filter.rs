#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| drumlin_fuzz::use_filter(text));
