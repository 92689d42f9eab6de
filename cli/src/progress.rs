//! Standard error: notes, and progress bars when it is a terminal.

use std::io::Write;
use std::sync::LazyLock;
use std::time::Duration;

use indicatif::{
    HumanCount, MultiProgress, ProgressBar, ProgressFinish, ProgressState, ProgressStyle,
};

use crate::output::printable;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Prints a line above any bar.
pub fn say(line: &str) {
    BARS.suspend(|| drop(writeln!(std::io::stderr(), "{}", printable(line))));
}

/// Tells of a choice that the user might not expect.
pub fn note(text: &str) {
    say(&format!("note: {text}"));
}

/// Shows that `task` is running.
pub fn waiting<T>(doing: &'static str, task: impl FnOnce() -> T) -> T {
    let _progress = Progress::waiting(doing);
    task()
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
        let left = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            let _ = write!(out, "{:#} left", indicatif::HumanDuration(state.eta()));
        };
        let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
        let bar = BARS.add(total.map_or_else(ProgressBar::no_length, ProgressBar::new));
        let bar =
            bar.with_style(style.with_key("left", left)).with_prefix(doing).with_message("0 rows");
        bar.enable_steady_tick(Duration::from_millis(200));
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
