//! The header in the repository is the one that cbindgen writes.

use std::path::Path;
use std::{env, fs};

#[test]
fn the_header_matches_the_source() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut generated = Vec::new();
    cbindgen::Builder::new()
        .with_config(cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap())
        .with_src(folder.join("../binding/src/status.rs"))
        .with_src(folder.join("src/lib.rs"))
        .generate()
        .unwrap()
        .write(&mut generated);
    let (header, generated) = (folder.join("drumlin.h"), String::from_utf8(generated).unwrap());
    if env::var_os("UPDATE_HEADER").is_some() {
        fs::write(&header, &generated).unwrap();
    }
    let committed = fs::read_to_string(header).unwrap();
    assert!(committed.lines().eq(generated.lines()), "run this again with UPDATE_HEADER=1");
}
