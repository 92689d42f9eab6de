//! Where the store's log goes, in a program that is not in Rust.

use std::sync::Once;

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

/// The target of the store's messages that a user should see without having asked for a log.
pub const ADVICE: &str = "drumlin::advice";

/// Writes its advice to standard error, and the rest if `RUST_LOG` asks for that, as `info` or
/// `drumlin=debug` does. It does nothing if the log already goes elsewhere.
pub fn to_standard_error() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let asked = std::env::var("RUST_LOG").ok().filter(|asked| !asked.is_empty());
        let asked = asked.map(|asked| asked.parse::<Targets>()).transpose();
        let asked = asked.inspect_err(|error| eprintln!("drumlin cannot read RUST_LOG: {error}"));
        let targets = asked
            .ok()
            .flatten()
            .unwrap_or_else(|| Targets::new().with_target(ADVICE, LevelFilter::WARN));
        let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
        let _ = tracing_subscriber::registry().with(lines).with(targets).try_init();
    });
}
