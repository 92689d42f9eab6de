#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.first() != Some(&b'I') {
        drumlin_fuzz::merge_index(bytes);
    }
});
