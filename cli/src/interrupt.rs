//! Ctrl-C, for the commands that have something to tidy or to tell.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use anyhow::Result;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

static PRESSED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Runs `command`, which a first Ctrl-C asks to stop and a second kills.
pub fn catching<T>(command: impl FnOnce() -> Result<T>) -> Result<T> {
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, PRESSED.clone())?;
        flag::register(signal, PRESSED.clone())?;
    }
    drumlin::interruptible(|| check().is_err(), command)
}

/// Fails once Ctrl-C has been pressed.
pub fn check() -> drumlin::Result<()> {
    if PRESSED.load(Ordering::Relaxed) { Err(drumlin::Error::Interrupted) } else { Ok(()) }
}
