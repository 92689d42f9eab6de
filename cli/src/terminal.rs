//! Shows on standard error what the readers have to tell.

use std::sync::Arc;

use drumlin_formats::input::Reading;
use drumlin_formats::{Notes, Observer};
use parking_lot::Mutex;

use crate::progress::{Progress, say};

#[derive(Default)]
pub struct Terminal {
    bar: Mutex<Option<Progress>>,
}

impl Terminal {
    pub fn new() -> Arc<Self> {
        Arc::default()
    }

    /// Takes the bar away, though a thread that reads a pipe may live on.
    pub fn finish(&self) {
        self.bar.lock().take();
    }
}

/// The same flags, with their notes shown.
pub fn with_notes(reading: &Reading) -> Reading {
    reading.clone().with_notes(Notes::new(Terminal::new()))
}

impl Observer for Terminal {
    fn note(&self, text: &str) {
        say(&format!("note: {text}"));
    }

    fn skipped(&self, text: &str) {
        say(&format!("skipped {text}"));
    }

    fn started(&self, size: Option<u64>) {
        *self.bar.lock() = Some(Progress::of_rows("importing", size));
    }

    fn advanced(&self, position: u64, rows: usize) {
        self.bar.lock().iter().for_each(|bar| bar.set(position, rows));
    }

    fn merging(&self) {
        self.finish();
        *self.bar.lock() = Some(Progress::waiting("merging"));
    }
}
