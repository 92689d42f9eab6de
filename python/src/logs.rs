//! Passes the store's log on to `logging.getLogger("drumlin")`.
//!
//! The store logs while it holds its locks, and a thread that has the GIL may be waiting for one of
//! those. So messages are queued. A call delivers them as it returns, and between calls a thread does.

use std::sync::atomic::{AtomicU8, AtomicU32, Ordering::SeqCst};
use std::sync::{LazyLock, Once};

use crossbeam_channel::{Receiver, Sender};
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

/// The process that logged it, its level in Python, and its text.
type Message = (u32, u8, String);

static QUEUE: LazyLock<(Sender<Message>, Receiver<Message>)> =
    LazyLock::new(|| crossbeam_channel::bounded(MOST_QUEUED));
/// The logger's level when a call last looked.
static LEVEL: AtomicU8 = AtomicU8::new(u8::MAX);
/// The process that has a thread on its way to deliver, or 0.
static DELIVERING: AtomicU32 = AtomicU32::new(0);

fn logger(py: Python<'_>) -> PyResult<&Bound<'_, PyAny>> {
    static LOGGER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let get = || PyResult::Ok(py.import("drumlin")?.getattr("_logger")?.unbind());
    Ok(LOGGER.get_or_try_init(py, get)?.bind(py))
}

/// Takes note of what the logger wants now.
pub fn follow_level(py: Python<'_>) -> PyResult<()> {
    static ONCE: Once = Once::new();
    // Not on import, since the command has its own place for the log.
    ONCE.call_once(|| drop(tracing_subscriber::registry().with(ToPython).try_init()));
    let level: i64 = logger(py)?.call_method0(intern!(py, "getEffectiveLevel"))?.extract()?;
    LEVEL.store(level.clamp(0, u8::MAX.into()) as u8, SeqCst);
    Ok(())
}

/// Gives the logger the messages that are waiting.
pub fn deliver(py: Python<'_>) -> PyResult<()> {
    // A forked child leaves its parent's messages to that.
    for (_, level, text) in QUEUE.1.try_iter().filter(|it| it.0 == std::process::id()) {
        logger(py)?.call_method1("log", (level, text))?;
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
        python_level(*metadata.level()) >= LEVEL.load(SeqCst)
            && metadata.target().starts_with("drumlin")
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let (mut text, process) = (String::new(), std::process::id());
        let _ = DefaultFields::new().format_fields(Writer::new(&mut text), event);
        let _ = QUEUE.0.try_send((process, python_level(*event.metadata().level()), text));
        if DELIVERING.swap(process, SeqCst) == process {
            return;
        }
        let deliver_all = || {
            Python::try_attach(|py| {
                DELIVERING.store(0, SeqCst);
                deliver(py).unwrap_or_else(|error| error.write_unraisable(py, None));
            })
        };
        if std::thread::Builder::new().name("drumlin-log".into()).spawn(deliver_all).is_err() {
            DELIVERING.store(0, SeqCst);
        }
    }
}
