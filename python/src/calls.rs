//! Calls into the store: without the GIL, answering Ctrl-C, and raising Python's exceptions.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use crate::errors::{Error, to_python_error};
use crate::logs;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

thread_local!(static IS_HANDLING_SIGNAL: Cell<bool> = const { Cell::new(false) });

/// Runs a call that takes none of the store's locks and soon ends.
pub fn brief<T: Send>(
    py: Python<'_>,
    call: impl FnOnce() -> drumlin::Result<T> + Send,
) -> PyResult<T> {
    py.detach(call).map_err(to_python_error)
}

/// Runs a call that may be long. Signal handlers run meanwhile, and their exception ends it.
pub fn blocking<T: Send>(
    py: Python<'_>,
    call: impl FnOnce() -> drumlin::Result<T> + Send,
) -> PyResult<T> {
    if IS_HANDLING_SIGNAL.get() {
        // The interrupted call, further up this stack, may hold the lock that this one needs.
        return Err(Error::new_err(
            "a signal handler cannot do this while it interrupts a store; raise instead",
        ));
    }
    logs::follow_level(py)?;
    let outcome = interruptibly(py, call);
    logs::deliver(py).and(outcome)
}

fn interruptibly<T: Send>(
    py: Python<'_>,
    call: impl FnOnce() -> drumlin::Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        let raised = Rc::new(OnceCell::new());
        let (noted, mut last_look) = (raised.clone(), Instant::now());
        let should_stop = move || {
            if noted.get().is_none() && last_look.elapsed() >= SIGNAL_INTERVAL {
                IS_HANDLING_SIGNAL.set(true);
                if let Some(Err(exception)) = Python::try_attach(|py| py.check_signals()) {
                    let _ = noted.set(exception);
                }
                IS_HANDLING_SIGNAL.set(false);
                last_look = Instant::now();
            }
            noted.get().is_some()
        };
        let outcome = drumlin::interruptible(should_stop, || {
            // Dropped in here, so that a store that was being opened closes without delay.
            Some(call()).filter(|_| raised.get().is_none())
        });
        match (Rc::into_inner(raised).and_then(OnceCell::into_inner), outcome) {
            (Some(exception), _) => Err(exception),
            (None, outcome) => {
                outcome.unwrap_or(Err(drumlin::Error::Interrupted)).map_err(to_python_error)
            }
        }
    })
}
