#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    drumlin_fuzz::files::read(
        &["npy", "npz", "safetensors", "fvecs", "bvecs", "fbin", "i8bin"],
        bytes,
    );
});
