//! Where the store's log goes, in a program that is not in Rust.

use std::sync::Once;

use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Writes it to standard error if `RUST_LOG` asks for that, as `info` or `drumlin=debug` does. It does
/// nothing if the log already goes elsewhere.
pub fn to_standard_error() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let asked = std::env::var("RUST_LOG").ok().filter(|asked| !asked.is_empty());
        match asked.map(|asked| asked.parse::<Targets>()) {
            Some(Ok(targets)) => {
                let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
                let _ = tracing_subscriber::registry().with(lines).with(targets).try_init();
            }
            Some(Err(error)) => eprintln!("drumlin cannot read RUST_LOG: {error}"),
            None => {}
        }
    });
}
