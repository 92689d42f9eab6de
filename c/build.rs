//! How the shared library is linked.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let argument = match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        // The store's threads outlive its handles, so `dlclose` must leave their code in place.
        Ok("linux") => "-z,nodelete",
        // Otherwise a program would look for it where it was built.
        Ok("macos") => "-install_name,@rpath/libdrumlin.dylib",
        _ => return,
    };
    println!("cargo::rustc-link-arg-cdylib=-Wl,{argument}");
}
