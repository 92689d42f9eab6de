//! Standard error: notes, and progress bars when it is a terminal.

use std::io::Write;
use std::sync::LazyLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use drumlin_formats::message::printable;
use indicatif::{
    HumanCount, MultiProgress, ProgressBar, ProgressFinish, ProgressState, ProgressStyle,
};

const TICK: Duration = Duration::from_millis(200);

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Prints a line above any bar.
pub fn say(line: &str) {
    BARS.suspend(|| drop(writeln!(std::io::stderr(), "{}", printable(line))));
}

/// Runs a long call to a store, and shows how far each of its steps is.
pub fn showing_steps<T>(doing: &'static str, call: impl FnOnce() -> T) -> T {
    const WHOLE: u64 = 1000;
    let Progress(bar) = &Progress::waiting(doing);
    if bar.is_hidden() {
        return call();
    }
    let template = "{spinner} {prefix}: {msg} {bar:20} {percent:>3}%, {elapsed}";
    let show = |(name, share): (&'static str, f64)| {
        bar.set_style(style(template));
        bar.set_length(WHOLE);
        bar.set_message(name);
        bar.set_position((share * WHOLE as f64) as u64);
        bar.force_draw();
    };
    drumlin::Progress::watch(|progress| {
        std::thread::scope(|scope| {
            // Dropping the sender ends the thread.
            let (_running, ended) = mpsc::channel::<()>();
            // Without the thread, there is still the spinner.
            let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
                while ended.recv_timeout(TICK / 2) == Err(RecvTimeoutError::Timeout) {
                    progress.step().into_iter().for_each(show);
                }
            });
            call()
        })
    })
}

fn style(template: &str) -> ProgressStyle {
    let left = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        let _ = write!(out, "{:#} left", indicatif::HumanDuration(state.eta()));
    };
    let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
    style.with_key("left", left)
}

/// A bar that goes when it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    /// For work whose end cannot be foreseen.
    pub fn waiting(doing: &'static str) -> Self {
        Self::new(doing, None, "{spinner} {prefix}, {elapsed}")
    }

    /// For work on rows, which is done when its position reaches `total`, in any unit.
    pub fn of_rows(doing: &'static str, total: Option<u64>) -> Self {
        // A bar that filled the line would wrap when the terminal echoes ^C, and be left behind.
        let template = match total {
            Some(_) => "{prefix} {bar:20} {percent:>3}% {msg}, {left}",
            None => "{spinner} {prefix} {msg}, {elapsed}",
        };
        Self::new(doing, total, template)
    }

    fn new(doing: &'static str, total: Option<u64>, template: &str) -> Self {
        let bar = BARS.add(total.map_or_else(ProgressBar::no_length, ProgressBar::new));
        let bar = bar.with_style(style(template)).with_prefix(doing).with_message("0 rows");
        bar.enable_steady_tick(TICK);
        Self(bar.with_finish(ProgressFinish::AndClear))
    }

    pub fn set(&self, position: u64, rows: usize) {
        let rate = HumanCount((rows as f64 / self.0.elapsed().as_secs_f64()) as u64);
        self.0.set_message(format!("{} rows, {rate}/s", HumanCount(rows as u64)));
        self.0.set_position(position);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
