#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drumlin_fuzz::use_store_with(
    "v2/merged",
    "edges",
    bytes
));
