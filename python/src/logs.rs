//! Passes the store's log on to `logging.getLogger("drumlin")`.
//!
//! The store logs while it holds its locks, and a thread that has the GIL may be waiting for one of
//! those. So messages are queued. A call delivers them as it returns, and between calls a thread
//! does.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use drumlin_binding::logs::ADVICE;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use tracing::subscriber::Interest;
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::fmt::FormatFields;
use tracing_subscriber::fmt::format::{DefaultFields, Writer};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

/// More than this many messages that wait are dropped.
const MOST_QUEUED: usize = 4096;

/// The process that logged it, its level in Python unless it is advice, and its text.
type Message = (u32, Option<u8>, String);

static QUEUE: LazyLock<(Sender<Message>, Receiver<Message>)> =
    LazyLock::new(|| crossbeam_channel::bounded(MOST_QUEUED));
/// The logger's level when a call last looked.
static LEVEL: AtomicU8 = AtomicU8::new(u8::MAX);
/// The process that has a thread to deliver them, or 0.
static DELIVERING: AtomicU32 = AtomicU32::new(0);
static IS_EXITING: AtomicBool = AtomicBool::new(false);

fn logger(py: Python<'_>) -> PyResult<&Bound<'_, PyAny>> {
    static LOGGER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let get = || PyResult::Ok(py.import("drumlin")?.getattr("_logger")?.unbind());
    Ok(LOGGER.get_or_try_init(py, get)?.bind(py))
}

/// Takes note of what the logger wants now.
pub fn follow_level(py: Python<'_>) -> PyResult<()> {
    static HAS_BEGUN: AtomicBool = AtomicBool::new(false);
    // Not on import, since the command has its own place for the log.
    if !HAS_BEGUN.swap(true, SeqCst) {
        drop(tracing_subscriber::registry().with(ToPython).try_init());
        py.import("atexit")?.call_method1("register", (wrap_pyfunction!(finish_logging, py)?,))?;
    }
    let level: i64 = logger(py)?.call_method0(intern!(py, "getEffectiveLevel"))?.extract()?;
    LEVEL.store(level.clamp(0, u8::MAX.into()) as u8, SeqCst);
    Ok(())
}

/// Gives the logger the messages that are waiting. Advice becomes a warning.
pub fn deliver(py: Python<'_>) -> PyResult<()> {
    // A forked child leaves its parent's messages to that.
    for (_, level, text) in QUEUE.1.try_iter().filter(|it| it.0 == std::process::id()) {
        match level {
            Some(level) => logger(py)?.call_method1("log", (level, text))?,
            None => py.import("warnings")?.call_method1("warn", (text,))?,
        };
    }
    Ok(())
}

fn python_level(level: Level) -> u8 {
    match level {
        Level::ERROR => 40,
        Level::WARN => 30,
        Level::INFO => 20,
        Level::DEBUG => 10,
        Level::TRACE => 5,
    }
}

struct ToPython;

impl<S: Subscriber> Layer<S> for ToPython {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        let is_wanted = python_level(*metadata.level()) >= LEVEL.load(SeqCst);
        (is_wanted && metadata.target().starts_with("drumlin")) || metadata.target() == ADVICE
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let (mut text, process) = (String::new(), std::process::id());
        let _ = DefaultFields::new().format_fields(Writer::new(&mut text), event);
        let about = event.metadata();
        let level = (about.target() != ADVICE).then(|| python_level(*about.level()));
        let _ = QUEUE.0.try_send((process, level, text));
        // Advice comes from a call, which delivers it.
        if level.is_none() || DELIVERING.swap(process, SeqCst) == process {
            return;
        }
        let thread = std::thread::Builder::new().name("drumlin-log".into());
        if IS_EXITING.load(SeqCst) || thread.spawn(deliver_all).is_err() {
            DELIVERING.store(0, SeqCst);
        }
    }
}

fn deliver_all() {
    loop {
        let delivered = Python::try_attach(|py| {
            deliver(py).unwrap_or_else(|error| error.write_unraisable(py, None));
        });
        let process = DELIVERING.swap(0, SeqCst);
        // A message that came just now started no thread of its own.
        if delivered.is_none() || QUEUE.1.is_empty() || DELIVERING.swap(process, SeqCst) == process
        {
            return;
        }
        if IS_EXITING.load(SeqCst) {
            return DELIVERING.store(0, SeqCst);
        }
    }
}

/// Python would kill a thread that was in a handler as it ended, and that aborts the process.
#[pyfunction]
fn finish_logging(py: Python<'_>) -> PyResult<()> {
    IS_EXITING.store(true, SeqCst);
    while DELIVERING.load(SeqCst) == std::process::id() {
        py.detach(|| std::thread::sleep(Duration::from_millis(1)));
        py.check_signals()?;
    }
    deliver(py)
}
