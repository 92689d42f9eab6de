//! Lets a program break off a long call, as on Ctrl-C.

use std::cell::Cell;
use std::time::Duration;

use crate::error::{Error, Result};

type ShouldStop = Box<dyn FnMut() -> bool>;

thread_local!(static SHOULD_STOP: Cell<Option<ShouldStop>> = const { Cell::new(None) });

/// Runs `call`, during which long operations on this thread ask `should_stop` now and then.
///
/// Once it says yes they end with [`Error::Interrupted`], and nothing is lost or left half done:
///
/// - A write that has reached the log succeeds. Its rows are scanned until they have been
///   linked.
/// - A store that is being closed does close, and its next opening recovers the log.
///
/// `should_stop` may run while a store's locks are held, so it must not use one.
pub fn interruptible<T>(
    should_stop: impl FnMut() -> bool + 'static,
    call: impl FnOnce() -> T,
) -> T {
    struct Restore(Option<ShouldStop>);
    impl Drop for Restore {
        fn drop(&mut self) {
            let _ = SHOULD_STOP.try_with(|current| current.set(self.0.take()));
        }
    }
    let outer = SHOULD_STOP.try_with(|current| current.replace(Some(Box::new(should_stop))));
    let _restore = Restore(outer.ok().flatten());
    call()
}

/// Asks whether this thread's call is to stop. The readers of files use this too, but it is no part
/// of the interface.
///
/// # Errors
///
/// [`Error::Interrupted`] if it is.
pub fn check() -> Result<()> {
    let Ok(Some(mut should_stop)) = SHOULD_STOP.try_with(Cell::take) else { return Ok(()) };
    let stops = should_stop();
    SHOULD_STOP.set(Some(should_stop));
    if stops { Err(Error::Interrupted) } else { Ok(()) }
}

/// How often a waiting thread should wake to [`check`]; never if nothing can interrupt it.
pub(crate) fn interval() -> Option<Duration> {
    let should_stop = SHOULD_STOP.try_with(Cell::take).ok().flatten()?;
    SHOULD_STOP.set(Some(should_stop));
    Some(Duration::from_millis(10))
}
